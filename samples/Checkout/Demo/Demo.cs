using System.Diagnostics;
using System.Net;
using Samples;

namespace Checkout;

/// <summary>Drives the app over real HTTP and checks each answer. <c>--polls N</c> sets how many requests wait at once.</summary>
internal sealed class Demo(CheckoutClient client)
{
    private const int Capacity = 20;
    private const int ThreadLimit = 50;

    private int _wrong;

    public static void Configure(WebApplicationBuilder builder)
    {
        builder.Logging.SetMinimumLevel(LogLevel.Warning);
        builder.Services.PostConfigure<CheckoutOptions>(options => (options.Capacity, options.PaymentLifetime) = (Capacity, TimeSpan.FromSeconds(3)));
    }

    /// <returns>The exit code: 0 only if every answer was right.</returns>
    public static async Task<int> RunAsync(WebApplication app)
    {
        if (!int.TryParse(app.Configuration["polls"] ?? "1000", out var polls) || polls < 1)
        {
            await Console.Error.WriteLineAsync("--polls must be a whole number above 0.");
            return 2;
        }

        await app.ListenAsync();
        Console.WriteLine($"Listening on {app.Urls.First()}");
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.First()) };
        var demo = new Demo(new CheckoutClient(http));
        try
        {
            await demo.PaymentsAsync();
            await demo.ReviewsAsync();
            await demo.WorkerAsync();
            await demo.LongPollsAsync(polls);
            await demo.BacklogAsync();
            await demo.ShutdownAsync(app);
        }
        catch (Exception error) when (error is HttpRequestException or OperationCanceledException or IOException)
        {
            demo.Check(false, $"a request failed: {error.GetBaseException().Message}");
            await app.StopAsync();
        }

        Console.WriteLine(demo._wrong == 0 ? "Every answer was right." : $"{demo._wrong} answers were wrong.");
        return demo._wrong == 0 ? 0 : 1;
    }

    private static (HttpStatusCode, Payment?) Paid(string id, decimal amount) => (HttpStatusCode.OK, new Payment(id, amount));

    private async Task PaymentsAsync()
    {
        Check(await client.Http.GetStringAsync("/ready") == "ready", "/ready answers once the app has warmed up");

        var early = client.GetAsync("/payments/a");
        await client.StatusAsync(status => status.Waiting == 1);
        Check(await client.PayAsync("a", 12.5m) == HttpStatusCode.Accepted && await early == Paid("a", 12.5m), "a waiting request gets its payment");

        await client.PayAsync("b", 7);
        Check(await client.GetAsync("/payments/b") == Paid("b", 7), "a payment that came first is kept for its request");
        Check((await client.GetAsync("/payments/b?timeout=0.1")).Code == HttpStatusCode.NoContent, "it is claimed only once: the next request times out with 204");
        Check((await client.GetAsync("/payments/b?timeout=121")).Code == HttpStatusCode.BadRequest, "a bad timeout gets 400");
        Check(await client.PayAsync("b", -1) == HttpStatusCode.BadRequest, "a bad amount gets 400");

        using var hangUp = new CancellationTokenSource();
        Task abandoned = client.GetAsync("/payments/c", hangUp.Token);
        await client.StatusAsync(status => status.Waiting == 1);
        await hangUp.CancelAsync();
        await abandoned.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await client.StatusAsync(status => status.Waiting == 0);
        await client.PayAsync("c", 3);
        Check(await client.GetAsync("/payments/c") == Paid("c", 3), "a client that hung up took nothing");
    }

    private async Task ReviewsAsync()
    {
        var review = client.GetAsync("/reviews/next?min=1000");
        await client.PayAsync("small", 999);
        await client.PayAsync("large", 1000);
        Check(await review == Paid("large", 1000), "a reviewer gets the first payment that is large enough");
    }

    private async Task WorkerAsync()
    {
        await client.SteerWorkerAsync("pause");
        var paused = await client.StatusAsync(status => status.Paused);
        await Task.Delay(TimeSpan.FromMilliseconds(600));
        Check((await client.StatusAsync(_ => true)).Batches == paused.Batches, "a paused worker does nothing");
        await client.SteerWorkerAsync("resume");
        Check(!(await client.StatusAsync(status => status.Batches > paused.Batches)).Paused, "a resumed worker goes on");
    }

    private async Task LongPollsAsync(int count)
    {
        var polls = await client.HoldPollsAsync(count);

        // The runtime keeps a thread or so for each core, whatever the app does.
        using var process = Process.GetCurrentProcess();
        var threads = process.Threads.Count;
        Check(threads < Math.Max(ThreadLimit, 6 * Environment.ProcessorCount), $"{count} requests wait at once on {threads} threads, the client's included");

        await Parallel.ForAsync(0, count, async (i, _) => await client.PayAsync($"poll-{i}", i + 1));
        var right = (await Task.WhenAll(polls)).Where((answer, i) => answer == Paid($"poll-{i}", i + 1)).Count();
        Check(right == count, $"{right} of them got their own payment, though nobody reviewed any");
    }

    private async Task BacklogAsync()
    {
        var codes = await Task.WhenAll(Enumerable.Range(0, 2 * Capacity).Select(i => client.PayAsync($"unclaimed-{i}", 1)));
        Check(codes.Contains(HttpStatusCode.ServiceUnavailable), "a full queue refuses with 503");
        var status = await client.StatusAsync(status => status.Expired >= Capacity && status.Received == status.Claimed + status.Expired);
        Check(await client.PayAsync("later", 1) == HttpStatusCode.Accepted, $"{status.Expired} unclaimed payments expired, and there is room again");
    }

    private async Task ShutdownAsync(WebApplication app)
    {
        var waiting = client.GetAsync("/payments/never?timeout=120");
        await client.StatusAsync(status => status.Waiting == 1);
        var watch = Stopwatch.StartNew();
        await app.StopAsync();
        Check((await waiting).Code == HttpStatusCode.ServiceUnavailable, $"shutdown took {watch.ElapsedMilliseconds} ms, and a waiting request got 503");
    }

    private void Check(bool right, string what)
    {
        _wrong += right ? 0 : 1;
        Console.WriteLine($"{(right ? "ok   " : "WRONG")} {what}");
    }
}
