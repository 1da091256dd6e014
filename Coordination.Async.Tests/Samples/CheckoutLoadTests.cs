using System.Diagnostics;
using System.Net;
using Checkout;

namespace Coordination.Async.Tests;

/// <summary>The sample as a process of its own, so that its threads can be counted.</summary>
[Category("Load")]
[Explicit("Needs a limit of more than 10,000 open files.")]
public sealed class CheckoutLoadTests
{
    private const int Polls = 10_000;

    [Test]
    public async Task Ten_thousand_long_polls_wait_on_fewer_than_fifty_threads_and_each_gets_its_own_payment()
    {
        // The runtime starts threads for each core, whatever the app does.
        using var app = Process.Start(new ProcessStartInfo("dotnet", [typeof(CheckoutOptions).Assembly.Location, "--urls", "http://127.0.0.1:0"])
        {
            RedirectStandardOutput = true,
            Environment = { ["DOTNET_PROCESSOR_COUNT"] = "2" },
        });
        try
        {
            using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = await ReadAddressAsync(app).Soon() };
            var client = new CheckoutClient(http);
            var polls = await client.HoldPollsAsync(Polls);

            var threads = app.Threads.Count;
            await Parallel.ForAsync(0, Polls, async (i, _) => (await client.PayAsync($"poll-{i}", i + 1)).Should().Be(HttpStatusCode.Accepted));

            TestContext.Out.WriteLine($"{Polls} polls waited on {threads} threads.");
            threads.Should().BeLessThan(50);
            (await Task.WhenAll(polls).Soon()).Where((answer, i) => answer.Payment != new Payment($"poll-{i}", i + 1)).Should().BeEmpty();
        }
        finally
        {
            app.Kill();
        }
    }

    private static async Task<Uri> ReadAddressAsync(Process app)
    {
        while (await app.StandardOutput.ReadLineAsync() is { } line)
        {
            if (line.Split("Now listening on: ") is [_, var address])
            {
                return new Uri(address);
            }
        }

        throw new InvalidOperationException("The app ended before it listened.");
    }
}
