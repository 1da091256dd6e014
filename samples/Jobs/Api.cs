using Coordination.Async.AspNetCore;

namespace Jobs;

/// <summary>The services and the routes.</summary>
internal static class Api
{
    // The host stops the server first, and then these in reverse order. So the journal outlasts everything that adds to it.
    public static void AddJobs(this IServiceCollection services, TimeProvider clock, TextWriter journal) => services
        .AddSingleton(clock).AddSingleton(journal).AddSingleton<Bank>()
        .AddSingleton<Journal>().AddHostedService(provider => provider.GetRequiredService<Journal>())
        .AddSingleton<Workers>().AddHostedService(provider => provider.GetRequiredService<Workers>())
        .Configure<RouteHandlerOptions>(options => options.ThrowOnBadRequest = true);

    public static void MapJobs(this WebApplication app)
    {
        app.Use(ExplainBadBodyAsync);
        app.MapGet("/", () => Results.Stream(typeof(Api).Assembly.GetManifestResourceStream("index.html")!, "text/html; charset=utf-8"));
        app.MapGet("/events", (Journal journal) => journal.Events.ToServerSentEvents());
        app.MapPost("/jobs", RunJob).EndWaitsOnShutdown();
        app.MapPost("/transfers", Transfer);
        app.MapGet("/accounts", (Bank bank, CancellationToken token) => bank.ReadAsync(token));
    }

    private static async Task<IResult> RunJob(Job job, Workers workers, CancellationToken token) =>
        job.Text is not { Length: > 0 and <= 1_000 } ? Refuse(400, "text must have 1 to 1,000 characters.")
        : job.Seconds is not (>= 0 and <= 60) ? Refuse(400, "seconds must be from 0 to 60.")
        : await workers.RunAsync(job, token) is { } reply ? Results.Ok(reply)
        : Refuse(503, "The workers are too busy. Try again later.");

    private static async Task<IResult> Transfer(Transfer transfer, Bank bank, CancellationToken token) =>
        !Bank.Names.Contains(transfer.From) || !Bank.Names.Contains(transfer.To) || transfer.From == transfer.To
            ? Refuse(400, $"from and to must be two of {string.Join(", ", Bank.Names)}.")
        : transfer.Amount < 1 ? Refuse(400, "amount must be a whole number above 0.")
        : await bank.TryTransferAsync(transfer, token) ? Results.NoContent()
        : Refuse(409, $"{transfer.From} has less than {transfer.Amount}.");

    // The framework's own 400 for a body that it cannot read does not say why.
    private static async Task ExplainBadBodyAsync(HttpContext context, RequestDelegate next)
    {
        try
        {
            await next(context);
        }
        catch (BadHttpRequestException error)
        {
            await Refuse(error.StatusCode, $"{error.Message} {error.InnerException?.Message}".Trim()).ExecuteAsync(context);
        }
    }

    private static IResult Refuse(int status, string why) => Results.Problem(why, statusCode: status);
}
