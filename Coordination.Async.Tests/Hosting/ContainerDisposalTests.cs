using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

/// <summary>What is logged while the container is being disposed, and what is left afterwards.</summary>
public sealed class ContainerDisposalTests
{
    [Test]
    public async Task A_release_that_fails_is_logged_though_its_user_was_registered_before_the_logging()
    {
        var (builder, log) = (Host.CreateEmptyApplicationBuilder(null), new CondQueue<LogRecord>());
        builder.Services.AddSingleton(_ => new RefCount<int>(
            context =>
            {
                context.OnRelease(() => throw new PlantedException());
                return Task.FromResult(1);
            },
            new() { KeepUnreferenced = true }));
        builder.Services.AddHostedService<User>().AddCallbackFailureLogging().AddCallbackFailureLogging().AddSingleton<ILoggerProvider>(new QueueLogger(log));
        var host = builder.Build();
        await host.StartAsync().Soon();
        await host.StopAsync().Soon();

        await ((IAsyncDisposable)host).DisposeAsync().Soon();

        (Logged(), Logged()).Should().Be((true, false));

        bool Logged() => log.TryTake(record => record.Exception is PlantedException, out _);
    }

    [Test]
    public void A_host_that_has_ended_is_not_kept_until_its_shutdown_timeout() => Weakly(() =>
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.Configure<HostOptions>(options => options.ShutdownTimeout = 60 * Minute);
        builder.Services.AddKeyedRoutines<int, int>((_, key) => key, (_, _, _, token) => Task.Delay(Timeout.Infinite, token));
        using var host = builder.Build();
        host.Start();
        var routines = host.Services.GetRequiredService<Keyed<int, int>>();
        routines.SetKey(1);
        host.StopAsync().Wait(Deadline).Should().BeTrue();
        return routines;
    }).ShouldBeCollected();

    private sealed class User(RefCount<int> resource) : IHostedService
    {
        public Task StartAsync(CancellationToken cancellationToken) => resource.AccessAsync((_, _) => Task.CompletedTask, cancellationToken).AsTask();

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
