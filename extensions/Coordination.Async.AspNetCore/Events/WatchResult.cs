namespace Coordination.Async.AspNetCore;

/// <summary>Answers a request with a value, and then with its changes.</summary>
/// <remarks>Values have no ids, as a client that reconnects needs only the latest. One id follows the last value, and marks a client that has had it.</remarks>
internal sealed class WatchResult<T>(Watchable<T> watched) : IResult
{
    private const string EndId = "end";

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        ArgumentNullException.ThrowIfNull(httpContext);
        var sawEnd = httpContext.Request.Headers[EventStream.LastEventId] == EndId;
        try
        {
            if (sawEnd)
            {
                await watched.TryWaitForChangeAsync(watched.Current.Version, TimeSpan.Zero, CancellationToken.None).ConfigureAwait(false);
            }
        }
        catch (SourceCompletedException end) when (end.InnerException is null)
        {
            EventStream.AnswerEnded(httpContext.Response);
            return;
        }

        var encoder = new EventEncoder<T>(httpContext);
        await EventStream.RunAsync(httpContext, stream => SendAsync(stream, encoder, clearsId: sawEnd)).ConfigureAwait(false);
    }

    /// <param name="stream">The response.</param>
    /// <param name="encoder">Writes the values.</param>
    /// <param name="clearsId">Whether the client has the id of the end of an earlier source.</param>
    private async Task SendAsync(EventStream stream, EventEncoder<T> encoder, bool clearsId)
    {
        // Firefox and Safari ignore an id that comes with no data, so they need it on a value: at the latest, when they reconnect.
        var sent = watched.Current;
        var isLast = await IsLastAsync(sent.Version).ConfigureAwait(false);
        await WriteAsync(sent.Value, isLast ? EndId : clearsId ? "" : null).ConfigureAwait(false);
        try
        {
            while (true)
            {
                await watched.WaitForChangeAsync(sent.Version, stream.Ending).ConfigureAwait(false);
                sent = watched.Current;
                await WriteAsync(sent.Value, id: null).ConfigureAwait(false);
            }
        }
        catch (OperationCanceledException) when (stream.Ending.IsCancellationRequested && watched.Current.Version != sent.Version)
        {
            // A value that was set before the host began to stop is still sent. If the client has gone, the flush throws.
            await WriteAsync(watched.Value, id: null).ConfigureAwait(false);
        }
        catch (SourceCompletedException end)
        {
            if (!isLast)
            {
                using (await stream.LockAsync().ConfigureAwait(false))
                {
                    stream.Writer.WriteId("end"u8);
                    await stream.FlushAsync().ConfigureAwait(false);
                }
            }

            if (end.InnerException is not null)
            {
                throw;
            }
        }

        async Task WriteAsync(T value, string? id)
        {
            using (await stream.LockAsync().ConfigureAwait(false))
            {
                if (id is not null)
                {
                    stream.Writer.WriteIdOfNextEvent(id);
                }

                encoder.Write(stream.Writer, value, id: null);
                await stream.FlushAsync().ConfigureAwait(false);
            }
        }
    }

    private async ValueTask<bool> IsLastAsync(long version)
    {
        try
        {
            await watched.TryWaitForChangeAsync(version, TimeSpan.Zero, CancellationToken.None).ConfigureAwait(false);
            return false;
        }
        catch (SourceCompletedException)
        {
            return true;
        }
    }
}
