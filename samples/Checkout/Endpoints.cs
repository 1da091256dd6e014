using System.Globalization;
using System.Text.Json;
using Coordination.Async;

namespace Checkout;

/// <summary>The HTTP surface. Every handler's token fires when its client hangs up, and a cancelled wait takes nothing.</summary>
internal static class Endpoints
{
    private const string BadTimeout = "timeout must be a number of seconds from 0 to 120.";

    public static void MapCheckout(this WebApplication app)
    {
        app.MapGet("/", () => Results.Stream(typeof(Endpoints).Assembly.GetManifestResourceStream("index.html")!, "text/html; charset=utf-8"));
        app.MapGet("/ready", WaitUntilReady);
        app.MapGet("/payments/{id}", WaitForPayment);
        app.MapPost("/payments/{id}", AcceptPayment);
        app.MapGet("/reviews/next", WaitForReview);
        app.MapPost("/worker/pause", (Worker worker, CancellationToken token) => worker.SetPausedAsync(true, token));
        app.MapPost("/worker/resume", (Worker worker, CancellationToken token) => worker.SetPausedAsync(false, token));
        app.MapGet("/status", (StatusBoard board, CancellationToken token) => TypedResults.ServerSentEvents(board.WatchAsync(token)));
        app.MapGet("/waiters", ListWaiters);
    }

    private static IResult ListWaiters() => Results.Ok(CoordinationDiagnostics.Snapshot().Select(
        primitive => new { primitive.Name, primitive.Kind, primitive.WaiterCount, LongestWaitSeconds = primitive.LongestWait.TotalSeconds }));

    private static async Task<string> WaitUntilReady(Trigger ready, CancellationToken token)
    {
        await ready.WaitAsync(token);
        return "ready";
    }

    private static async Task<IResult> WaitForPayment(string id, string? timeout, PaymentDesk desk, CancellationToken token) =>
        ParseTimeout(timeout) is { } limit ? Answer(await desk.ClaimAsync(id, limit, token)) : BadRequest(BadTimeout);

    private static async Task<IResult> WaitForReview(string? min, string? timeout, PaymentDesk desk, CancellationToken token) =>
        ParseNumber(min ?? "0") is not { } amount ? BadRequest("min must be a number, such as 12.5.")
        : ParseTimeout(timeout) is not { } limit ? BadRequest(BadTimeout)
        : Answer(await desk.ReviewAsync(amount, limit, token));

    private static async Task<IResult> AcceptPayment(string id, HttpRequest request, PaymentDesk desk, CancellationToken token)
    {
        PaymentBody? body;
        try
        {
            body = await JsonSerializer.DeserializeAsync<PaymentBody>(request.Body, JsonSerializerOptions.Web, token);
        }
        catch (JsonException)
        {
            return BadRequest("""The body must be JSON with a numeric amount, such as {"amount": 12.5}.""");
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
