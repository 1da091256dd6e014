namespace Coordination.Async.AspNetCore;

/// <summary>Answers a request with a value, and then with its changes.</summary>
/// <remarks>Values have no ids, as a client that reconnects needs only the latest. One id follows the last value, and marks a client that has had it.</remarks>
internal sealed class WatchResult<T>(Watchable<T> watched) : IResult
{
    public async Task ExecuteAsync(HttpContext httpContext)
    {
        ArgumentNullException.ThrowIfNull(httpContext);
        var sawEnd = httpContext.Request.Headers[EventStream.LastEventId] == "end";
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

    private async Task SendAsync(EventStream stream, EventEncoder<T> encoder, bool clearsId)
    {
        try
        {
            while (true)
            {
                var current = watched.Current;
                using (await stream.LockAsync().ConfigureAwait(false))
                {
                    if (clearsId)
                    {
                        // The end that this client saw was that of an earlier source.
                        stream.Writer.WriteId([]);
                        clearsId = false;
                    }

                    encoder.Write(stream.Writer, current.Value, id: null);
                    await stream.FlushAsync().ConfigureAwait(false);
                }

                await watched.WaitForChangeAsync(current.Version, stream.Ending).ConfigureAwait(false);
            }
        }
        catch (SourceCompletedException end)
        {
            using (await stream.LockAsync().ConfigureAwait(false))
            {
                stream.Writer.WriteId("end"u8);
                await stream.FlushAsync().ConfigureAwait(false);
            }

            if (end.InnerException is not null)
            {
                throw;
            }
        }
    }
}
