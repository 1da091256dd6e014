using System.Net;
using System.Net.Http.Json;
using Checkout;
using Coordination.Async.Hosting;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Mvc.Testing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.RuntimeTests;

/// <summary>Whole hosts, from their default builders.</summary>
public sealed class HostTests
{
    [Test]
    public void BackgroundServices() => Outcomes(async tell =>
    {
        var builder = NewBuilder();
        builder.Services.AddSingleton<IHostedService>(new Ticker("a", tell)).AddSingleton<IHostedService>(new Ticker("b", tell));
        using var host = builder.Build();
        await host.StartAsync();
        await Task.Delay(90 * Second);
        await host.StopAsync();
    }).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void The_Hosting_packages_routines_retry_and_are_abandoned_at_the_shutdown_timeout() => Outcomes(async tell =>
    {
        var builder = NewBuilder();
        builder.Services.AddKeyedRoutines<string, int>(
            (_, key) => 0,
            (_, key, _, _) =>
            {
                if (Elapsed < Minute)
                {
                    throw new PlantedException();
                }

                tell(key);
                return new TaskCompletionSource().Task;
            },
            options => options.Retry = _ => Backoff.Constant(Minute));
        using var host = builder.Build();
        host.Services.GetRequiredService<Keyed<string, int>>().SyncKeys(["a", "b"]);
        await host.StartAsync();
        await Task.Delay(2 * Minute);
        await host.StopAsync();
        Elapsed.Should().Be((2 * Minute) + (30 * Second));
    }).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void Checkout_answers_a_long_poll_with_its_payment_or_after_thirty_seconds() => Outcomes(async tell =>
    {
        await using var app = NewCheckout();
        using var http = app.CreateClient();
        tell($"{await http.GetStringAsync("/ready")} {Elapsed}");

        var (paid, unpaid) = (http.GetAsync("/payments/a"), http.GetAsync("/payments/b"));
        (await http.PostAsJsonAsync("/payments/a", new { amount = 12.5 })).StatusCode.Should().Be(HttpStatusCode.Accepted);

        tell($"{await (await paid).Content.ReadAsStringAsync()} {Elapsed}");
        tell($"{(await unpaid).StatusCode} {Elapsed}");
    }, seeds: 8).Should().Equal("""ready 00:00:01 {"id":"a","amount":12.5} 00:00:01 NoContent 00:00:31""");

    [Test]
    public void Checkout_loses_no_payment_that_comes_as_its_long_poll_times_out() => Outcomes(async tell =>
    {
        await using var app = NewCheckout();
        using var http = app.CreateClient();
        var first = http.GetAsync("/payments/a");
        await Task.Delay(30 * Second);
        await http.PostAsJsonAsync("/payments/a", new { amount = 1 });

        tell($"{(await first).StatusCode} {(await http.GetAsync("/payments/a")).StatusCode}");
    }, seeds: 24).Should().BeEquivalentTo("OK NoContent", "NoContent OK");

    [Test]
    public void A_host_that_is_never_stopped_ends_with_its_run() => RuntimeSimulation.Explore(
        async _ => (await NewCheckout().CreateClient().GetStringAsync("/ready")).Should().Be("ready"),
        runs: 3);

    [Test]
    public void A_host_stops_while_a_stopping_callback_blocks_under_the_hosts_lock() => RuntimeSimulation.Explore(
        async _ =>
        {
            await using var app = NewCheckout();
            app.Services.GetRequiredService<IHostApplicationLifetime>().ApplicationStopping.Register(() => Task.Delay(Second).Wait());
        },
        runs: 8);

    private static HostApplicationBuilder NewBuilder() => Host.CreateApplicationBuilder(["--Logging:LogLevel:Default=None"]);

    private static WebApplicationFactory<CheckoutOptions> NewCheckout() =>
        new WebApplicationFactory<CheckoutOptions>().WithWebHostBuilder(host => host.UseSetting("Logging:LogLevel:Default", nameof(LogLevel.None)));

    private sealed class Ticker(string name, Action<object> tell) : BackgroundService
    {
        protected override async Task ExecuteAsync(CancellationToken stoppingToken)
        {
            while (true)
            {
                await Task.Delay(Minute, stoppingToken);
                tell(name);
            }
        }
    }
}
