using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net;
using Checkout;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace Coordination.Async.Benchmarks;

/// <summary>Checkout's request and reply over HTTP, as it is and with a dictionary in place of its queue. Each server is a process of its own.</summary>
internal static class CheckoutReport
{
    private const int Clients = 32;
    private static readonly string[] Desks = ["KeyedQueue", "TaskCompletionSource"];

    public static async Task RunAsync(bool smoke)
    {
        var servers = Desks.Select(desk => Process.Start(
            new ProcessStartInfo("dotnet", [typeof(CheckoutReport).Assembly.Location, "--serve-checkout", desk]) { RedirectStandardInput = true, RedirectStandardOutput = true })!).ToList();
        try
        {
            var clients = servers.Select(server => new CheckoutClient(new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(server.StandardOutput.ReadLine()!) })).ToList();

            // In turns of a second, so that both meet the same noise. The first half is warm-up.
            List<(double Rate, double P99, double Bytes)>[] turns = [[], []];
            for (var turn = smoke ? 0 : -18; turn < (smoke ? 2 : 18); turn++)
            {
                var figures = await LoadAsync(clients[turn & 1], TimeSpan.FromSeconds(smoke ? 0.2 : 1));
                (turn < 0 ? null : turns[turn & 1])?.Add(figures);
            }

            Console.WriteLine("| Payments meet in | Requests a second | p99 of request to reply | Bytes for each request |\n|---|---|---|---|");
            foreach (var (desk, all) in Desks.Zip(turns))
            {
                Console.WriteLine($"| `{desk}` | {Median(turn => turn.Rate):N0} | {Median(turn => turn.P99):F1} ms | {Median(turn => turn.Bytes):N0} |");

                double Median(Func<(double Rate, double P99, double Bytes), double> figure) => Scoreboard.Median([.. all.Select(figure)]);
            }
        }
        finally
        {
            servers.ForEach(server => server.StandardInput.Close());
        }
    }

    /// <summary>Serves until its standard input closes.</summary>
    public static async Task ServeAsync(string desk)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        builder.Services.AddSingleton(TimeProvider.System).AddSingleton<StatusBoard>().AddSingleton<Worker>().AddSingleton(new Trigger());
        builder.Services.AddSingleton(typeof(PaymentDesk), desk == Desks[0] ? typeof(PaymentDesk) : typeof(DictionaryDesk));
        await using var app = builder.Build();
        app.MapCheckout();
        app.MapGet("/allocated", () => GC.GetTotalAllocatedBytes(precise: true));
        await app.StartAsync();
        Console.WriteLine(app.Urls.Single());
        await Task.Run(Console.In.ReadToEnd);
    }

    private static async Task<(double Rate, double P99, double Bytes)> LoadAsync(CheckoutClient client, TimeSpan length)
    {
        var (before, watch) = (await AllocatedAsync(), Stopwatch.StartNew());
        var latencies = (await Task.WhenAll(Enumerable.Range(0, Clients).Select(_ => Task.Run(async () =>
        {
            var times = new List<double>();
            while (watch.Elapsed < length)
            {
                var (id, start) = (Guid.NewGuid().ToString("N"), Stopwatch.GetTimestamp());
                var (reply, paid) = (client.GetAsync($"/payments/{id}"), client.PayAsync(id, 12.5m));
                var isRight = (await reply).Payment == new Payment(id, 12.5m);
                times.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
                _ = isRight && await paid == HttpStatusCode.Accepted ? 0 : throw new InvalidOperationException($"Payment {id} went wrong.");
            }

            return times;
        })))).SelectMany(times => times).Order().ToList();
        var (requests, seconds) = (2.0 * latencies.Count, watch.Elapsed.TotalSeconds);
        return (requests / seconds, latencies[latencies.Count * 99 / 100], (await AllocatedAsync() - before) / requests);

        async Task<long> AllocatedAsync() => long.Parse(await client.Http.GetStringAsync("/allocated"), CultureInfo.InvariantCulture);
    }

    /// <summary>The usual idiom. It has no capacity or expiry, and loses a payment that comes just as its request gives up.</summary>
    private sealed class DictionaryDesk(StatusBoard board, TimeProvider clock, IOptions<CheckoutOptions> options) : PaymentDesk(board, clock, options)
    {
        private readonly ConcurrentDictionary<string, TaskCompletionSource<Payment>> _payments = new();

        protected override bool TryStore(Payment payment) => For(payment.Id).TrySetResult(payment);

        protected override async ValueTask<Maybe<Payment>> TakeAsync(string id, TimeSpan timeout, CancellationToken token)
        {
            try
            {
                return new(await For(id).Task.WaitAsync(timeout, token));
            }
            catch (TimeoutException)
            {
                return default;
            }
            finally
            {
                _payments.TryRemove(id, out _);
            }
        }

        private TaskCompletionSource<Payment> For(string id) => _payments.GetOrAdd(id, static _ => new(TaskCreationOptions.RunContinuationsAsynchronously));
    }
}
