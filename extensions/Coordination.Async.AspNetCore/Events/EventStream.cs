using System.IO.Pipelines;
using Microsoft.AspNetCore.Http.Features;

namespace Coordination.Async.AspNetCore;

/// <summary>One client's response: its headers, its flushes and keep-alive comments, and how it ends.</summary>
internal sealed class EventStream
{
    public const string LastEventId = "Last-Event-ID";

    private static readonly TimeSpan KeepAliveInterval = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan StallLimit = TimeSpan.FromSeconds(30);

    private readonly HttpContext _context;
    private readonly RequestTokens _tokens;
    private readonly PipeWriter _body;
    private readonly AsyncLock _writing = new();

    private EventStream(HttpContext context, RequestTokens tokens)
    {
        (_context, _tokens, _body) = (context, tokens, context.Response.BodyWriter);
        Writer = new EventWriter(_body);
    }

    public EventWriter Writer { get; }

    /// <summary>Fires when the client has gone or the host is stopping.</summary>
    public CancellationToken Ending => _tokens.Waits;

    /// <summary>Starts the response and runs <paramref name="send"/>, which must write and flush something at once.</summary>
    /// <remarks>It answers 200 even while the host is stopping, as a browser never reconnects after any other status.</remarks>
    public static async Task RunAsync(HttpContext context, Func<EventStream, Task> send)
    {
        var headers = context.Response.Headers;
        headers.ContentType = "text/event-stream";
        headers.ContentEncoding = "identity";
        headers["X-Accel-Buffering"] = "no";
        ForbidCaching(headers);
        context.Features.Get<IHttpResponseBodyFeature>()?.DisableBuffering();
        if (HttpMethods.IsHead(context.Request.Method))
        {
            return;
        }

        // Under EndWaitsOnShutdown the request token fires at shutdown too, which must not pass for a client that has gone.
        var aborted = context.Features.Get<RequestTokens>() is { } outer && outer.Waits == context.RequestAborted ? outer.Aborted : context.RequestAborted;
        using var tokens = new RequestTokens(context, aborted);
        await context.Response.StartAsync(CancellationToken.None).ConfigureAwait(false);
        var stream = new EventStream(context, tokens);
        var ticks = new PeriodicTimer(KeepAliveInterval, tokens.Clock);
        var keepingAlive = stream.KeepAliveAsync(ticks);
        try
        {
            await send(stream).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (tokens.Waits.IsCancellationRequested)
        {
            // The client has gone, or the host is stopping.
        }
        finally
        {
            ticks.Dispose();
            await keepingAlive.ConfigureAwait(false);
        }
    }

    /// <summary>Answers 204, which tells a browser to stop reconnecting.</summary>
    public static void AnswerEnded(HttpResponse response)
    {
        response.StatusCode = StatusCodes.Status204NoContent;
        ForbidCaching(response.Headers);
    }

    /// <summary>The lock must be held from the first write until the flush has ended.</summary>
    public ValueTask<LockHandle> LockAsync() => _writing.LockAsync(CancellationToken.None);

    /// <exception cref="OperationCanceledException">The client has gone, or has been disconnected.</exception>
    public ValueTask FlushAsync()
    {
        Writer.Commit();
        var flush = _body.FlushAsync(_tokens.ForWrite(Ending));
        if (!flush.IsCompletedSuccessfully)
        {
            return WaitForClientAsync(flush);
        }

        ThrowIfGone(flush.Result);
        return default;
    }

    private static void ForbidCaching(IHeaderDictionary headers) => (headers.CacheControl, headers.Pragma) = ("no-cache,no-store", "no-cache");

    private async ValueTask WaitForClientAsync(ValueTask<FlushResult> flush)
    {
        using var stall = _tokens.CancelAfter(StallLimit);
        try
        {
            ThrowIfGone(await flush.ConfigureAwait(false));
        }
        catch (OperationCanceledException) when (!_tokens.Aborted.IsCancellationRequested)
        {
            _context.Abort();
            throw;
        }
    }

    private void ThrowIfGone(FlushResult result)
    {
        if (result.IsCompleted)
        {
            _tokens.Cancel();
        }

        _tokens.Writes.ThrowIfCancellationRequested();
    }

    private async Task KeepAliveAsync(PeriodicTimer ticks)
    {
        try
        {
            while (await ticks.WaitForNextTickAsync(CancellationToken.None).ConfigureAwait(false))
            {
                using (await LockAsync().ConfigureAwait(false))
                {
                    Writer.WriteKeepAlive();
                    await FlushAsync().ConfigureAwait(false);
                }
            }
        }
        catch (OperationCanceledException) when (Ending.IsCancellationRequested)
        {
            // The same token ends the events.
        }
        catch
        {
            _tokens.Cancel();
            throw;
        }
    }
}
