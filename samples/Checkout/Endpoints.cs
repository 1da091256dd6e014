using System.Globalization;
using System.Text.Json;
using Coordination.Async;
using Coordination.Async.AspNetCore;

namespace Checkout;

/// <summary>The HTTP surface. Every handler's token fires when its client hangs up, and a cancelled wait takes nothing.</summary>
internal static class Endpoints
{
    private const string BadTimeout = "timeout must be a number of seconds from 0 to 120.";
    private const string BadId = "A payment needs one id that is not empty, as in /payments/order-1 or /payments?id=order-1.";

    public static void MapCheckout(this WebApplication app)
    {
        app.MapGet("/", () => Results.Stream(typeof(Endpoints).Assembly.GetManifestResourceStream("index.html")!, "text/html; charset=utf-8"));

        // Otherwise the host would sit out every long poll when it stops.
        var routes = app.MapGroup("").EndWaitsOnShutdown();
        routes.MapGet("/ready", WaitUntilReady);
        routes.MapGet("/payments/{id?}", WaitForPayment);
        routes.MapPost("/payments/{id?}", AcceptPayment);
        routes.MapMethods("/payments/{**rest}", ["GET", "POST"], () => BadRequest("Write a slash in an id as %2F, or use /payments?id=."));
        routes.MapGet("/reviews/next", WaitForReview);
        routes.MapPost("/worker/pause", (Worker worker, CancellationToken token) => worker.SetPausedAsync(true, token));
        routes.MapPost("/worker/resume", (Worker worker, CancellationToken token) => worker.SetPausedAsync(false, token));
        routes.MapPost("/worker/slow-job", (Worker worker, CancellationToken token) => worker.RunSlowJobAsync(TimeSpan.FromSeconds(5), token));
        routes.MapGet("/status", (StatusBoard board, CancellationToken token) => TypedResults.ServerSentEvents(board.WatchAsync(token)));
        routes.MapGet("/waiters", ListWaiters);
        routes.MapGet("/holders", DescribeHolders);

        // The page waits on these, which leave the browser's few HTTP connections free.
        routes.MapGet("/sockets/status", (HttpContext context, StatusBoard board) => PageSockets.StreamAsync(context, board.WatchAsync));
        routes.MapGet("/sockets/payments", (HttpContext context, string? timeout, PaymentDesk desk) =>
            PageSockets.AnswerAsync(context, token => WaitForPayment(context.Request, timeout, desk, token)));
        routes.MapGet("/sockets/reviews/next", (HttpContext context, string? min, string? timeout, PaymentDesk desk) =>
            PageSockets.AnswerAsync(context, token => WaitForReview(min, timeout, desk, token)));
    }

    private static IResult ListWaiters() => Results.Ok(CoordinationDiagnostics.Snapshot().Select(
        primitive => new { primitive.Name, primitive.Kind, primitive.WaiterCount, LongestWaitSeconds = primitive.LongestWait.TotalSeconds, primitive.HolderCount }));

    private static string DescribeHolders() =>
        !CoordinationDiagnostics.TrackHolders ? "To see where each lock was taken, start the app with COORDINATION_TRACK_HOLDERS=1."
        : CoordinationDiagnostics.DescribeHangs(TimeSpan.FromSeconds(1)) is { Length: > 0 } hangs ? hangs
        : "No lock has been waited for longer than a second.";

    private static async Task<string> WaitUntilReady(Trigger ready, CancellationToken token)
    {
        await ready.WaitAsync(token);
        return "ready";
    }

    private static async Task<IResult> WaitForPayment(HttpRequest request, string? timeout, PaymentDesk desk, CancellationToken token) =>
        PaymentId.Of(request) is not { } id ? BadRequest(BadId)
        : ParseTimeout(timeout) is not { } limit ? BadRequest(BadTimeout)
        : Answer(await desk.ClaimAsync(id, limit, token));

    private static async Task<IResult> WaitForReview(string? min, string? timeout, PaymentDesk desk, CancellationToken token) =>
        ParseNumber(min ?? "0") is not { } amount ? BadRequest("min must be an amount of up to 28 digits, such as 12.5.")
        : ParseTimeout(timeout) is not { } limit ? BadRequest(BadTimeout)
        : Answer(await desk.ReviewAsync(amount, limit, token));

    private static async Task<IResult> AcceptPayment(HttpRequest request, PaymentDesk desk, CancellationToken token)
    {
        if (PaymentId.Of(request) is not { } id)
        {
            return BadRequest(BadId);
        }

        PaymentBody? body;
        try
        {
            body = await JsonSerializer.DeserializeAsync<PaymentBody>(request.Body, JsonSerializerOptions.Web, token);
        }
        catch (JsonException)
        {
            return BadRequest("""The body must be JSON with an amount that is a number of up to 28 digits, such as {"amount": 12.5}.""");
        }

        return body?.Amount is not ({ } amount and > 0) ? BadRequest("The body must have an amount above 0.")
            : desk.TryAccept(new Payment(id, amount)) ? Results.Accepted()
            : Results.Problem("Too many payments are unclaimed. Try again later.", statusCode: StatusCodes.Status503ServiceUnavailable);
    }

    private static TimeSpan? ParseTimeout(string? text) =>
        ParseNumber(text ?? "30") is { } seconds and >= 0 and <= 120 ? TimeSpan.FromSeconds((double)seconds) : null;

    private static decimal? ParseNumber(string text) =>
        decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number) ? number : null;

    private static IResult Answer(Payment? payment) => payment is null ? Results.NoContent() : Results.Ok(payment);

    private static IResult BadRequest(string why) => Results.Problem(why, statusCode: StatusCodes.Status400BadRequest);

    private sealed record PaymentBody(decimal? Amount);
}
