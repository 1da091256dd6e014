namespace Checkout;

/// <summary>Makes each request's token fire at shutdown too. Otherwise the host would sit out every long poll.</summary>
internal sealed class EndWaitsOnShutdown(RequestDelegate next, IHostApplicationLifetime lifetime)
{
    public async Task InvokeAsync(HttpContext context)
    {
        var hungUp = context.RequestAborted;
        using var either = CancellationTokenSource.CreateLinkedTokenSource(hungUp, lifetime.ApplicationStopping);
        context.RequestAborted = either.Token;
        try
        {
            await next(context);
        }
        catch (OperationCanceledException) when (either.IsCancellationRequested)
        {
            if (!context.Response.HasStarted)
            {
                context.Response.StatusCode = StatusCodes.Status503ServiceUnavailable;
            }
        }
        finally
        {
            context.RequestAborted = hungUp;
        }
    }
}
