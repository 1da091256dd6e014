using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.Primitives;

namespace Coordination.Async.AspNetCore;

/// <summary>Runs an endpoint with a request token that also fires at shutdown, and answers for it if that ends it.</summary>
internal sealed class ShutdownHandler(RequestDelegate next)
{
    private const string RetryAfterSeconds = "1";

    public Task InvokeAsync(HttpContext context) => context.Features.Get<RequestTokens>() is null ? RunAsync(context) : next(context);

    private static void Answer(HttpContext context, KeyValuePair<string, StringValues>[] outerHeaders)
    {
        var response = context.Response;
        var hasUnsentBody = !response.HasStarted && response.BodyWriter is { CanGetUnflushedBytes: true, UnflushedBytes: > 0 };
        if (!response.HasStarted && !hasUnsentBody)
        {
            // The handler's headers describe an answer that it never gave. Those of the middleware around it still hold.
            response.Clear();
            foreach (var (name, value) in outerHeaders)
            {
                response.Headers[name] = value;
            }

            response.StatusCode = StatusCodes.Status503ServiceUnavailable;
            response.Headers.RetryAfter = RetryAfterSeconds;
        }
        else if (hasUnsentBody || response.ContentLength > 0)
        {
            // Bytes that have been written cannot be taken back. Nor has a body that is shorter than it promised a clean end.
            context.Abort();
        }
    }

    private async Task RunAsync(HttpContext context)
    {
        KeyValuePair<string, StringValues>[] outerHeaders = context.Response.Headers.Count == 0 ? [] : [.. context.Response.Headers];
        var body = context.Features.GetRequiredFeature<IHttpResponseBodyFeature>();
        using var tokens = new RequestTokens(context, context.RequestAborted);
        context.Features.Set(tokens);
        context.Features.Set<IHttpResponseBodyFeature>(new GracefulBody(body, tokens));
        context.RequestAborted = tokens.Waits;
        try
        {
            await next(context).ConfigureAwait(false);
        }
        catch (OperationCanceledException error) when (tokens.IsStopping && error.InnerException is not TimeoutException)
        {
            // The exception's own token proves nothing, as a handler may have linked ours to another. HttpClient's timeout is known by its cause.
            Answer(context, outerHeaders);
        }
        finally
        {
            context.RequestAborted = tokens.Aborted;
            context.Features.Set(body);
            context.Features.Set<RequestTokens>(null);
        }
    }
}
