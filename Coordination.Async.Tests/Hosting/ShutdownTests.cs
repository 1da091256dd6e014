using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

/// <summary>The host's shutdown timeout follows the system's clock, so these tests set a short one.</summary>
public sealed class ShutdownTests
{
    private readonly HostApplicationBuilder _builder = Host.CreateEmptyApplicationBuilder(null);
    private readonly CondQueue<LogRecord> _log = new();
    private readonly Trigger _running = new();

    public ShutdownTests()
    {
        _builder.Services.Configure<HostOptions>(options => options.ShutdownTimeout = TimeSpan.FromMilliseconds(200));
        _builder.Logging.AddFilter("Microsoft", LogLevel.None).AddProvider(new QueueLogger(_log));
    }

    [Test]
    public async Task A_host_whose_later_service_fails_to_start_exits([Values] bool resolvesKeyed)
    {
        AddStubborn<int>().Follow(_ => new Watched<string>("stubborn"), key => [key]);
        _builder.Services.AddHostedService(services => new Faulty(async () =>
        {
            _ = resolvesKeyed ? services.GetRequiredService<Keyed<string, int>>() : null;
            await _running.WaitAsync();
        }));

        await Throws<PlantedException>(_builder.Build().RunAsync());

        (await NextLog(3)).Message.Should().Contain("stubborn");
        _log.Count.Should().Be(0);
    }

    [Test]
    public async Task A_host_whose_earlier_service_fails_to_start_leaves_a_value_whose_disposal_hangs()
    {
        _builder.Services.AddHostedService(_ => new Faulty(() => Task.CompletedTask));
        _builder.Services.AddKeyedRoutines<string, Hanging>((_, _) => new Hanging(), (_, _, _, _) => Task.CompletedTask);
        var host = _builder.Build();
        host.Services.GetRequiredService<Keyed<string, Hanging>>().SetKey("a");

        await Throws<PlantedException>(host.RunAsync());

        (await NextLog(7)).Message.Should().Contain(nameof(Hanging));
    }

    [Test]
    public async Task An_exit_callback_that_hangs_at_shutdown_is_logged_once()
    {
        _builder.Services.AddKeyedRoutines<string, int>((_, _) => 0, (_, _, _, token) =>
        {
            _running.Set();
            return Task.Delay(Timeout.Infinite, token);
        }, options => options.OnExitAsync = _ => new TaskCompletionSource().Task).Follow(_ => new Watched<string>("a"), key => [key]);
        _builder.Services.Configure<HostOptions>(options => options.ShutdownTimeout = TimeSpan.FromSeconds(1));
        var host = _builder.Build();
        await host.StartAsync();
        await _running.WaitAsync().Soon();

        await host.StopAsync().Soon();
        await Task.Run(host.Dispose).Soon();

        await NextLog(7);
        _log.TryTake(record => record.Level == LogLevel.Warning, out _).Should().BeFalse();
    }

    [Test]
    public async Task A_host_that_is_disposed_with_no_stop_exits([Values] bool isStarted)
    {
        AddStubborn<int>();
        var host = _builder.Build();
        var routines = host.Services.GetRequiredService<Keyed<string, int>>();
        routines.SetKey("stubborn");
        await (isStarted ? host.StartAsync() : Task.Run(() => routines.Start()));
        await _running.WaitAsync().Soon();

        await Task.Run(host.Dispose).Soon();

        await NextLog(3);
    }

    [Test]
    public async Task A_host_whose_other_service_fails_to_stop_exits()
    {
        AddStubborn<int>().Follow(_ => new Watched<string>("stubborn"), key => [key]);
        _builder.Services.AddHostedService(_ => new Faulty(beforeStartFails: null));
        var host = _builder.Build();
        await host.StartAsync();
        await _running.WaitAsync().Soon();

        await Throws<PlantedException>(host.StopAsync());
        await Task.Run(host.Dispose).Soon();

        await NextLog(3);
        _log.Count.Should().Be(0);
    }

    [Test]
    public async Task A_set_that_holds_up_disposal_does_not_delay_the_stopping_of_another()
    {
        var (polite, cancelled) = (new Trigger(), new Trigger());
        _builder.Services.Configure<HostOptions>(options => options.ShutdownTimeout = Timeout.InfiniteTimeSpan);
        _builder.Services.AddKeyedRoutines<string, int>((_, _) => 0, (_, _, _, token) =>
        {
            token.Register(cancelled.Set);
            polite.Set();
            return Task.Delay(Timeout.Infinite, token);
        }).Follow(_ => new Watched<string>("a"), key => [key]);
        AddStubborn<long>(() => cancelled.WaitAsync().AsTask()).Follow(_ => new Watched<string>("b"), key => [key]);
        var host = _builder.Build();
        await host.StartAsync();
        await Task.WhenAll(polite.WaitAsync().Soon(), _running.WaitAsync().Soon());

        await ((IAsyncDisposable)host).DisposeAsync().Soon();

        _log.TryTake(record => record.Level == LogLevel.Warning, out _).Should().BeFalse();
    }

    [Test]
    public async Task A_container_can_be_disposed_synchronously_and_does_not_wait()
    {
        AddStubborn<int>();
        var services = _builder.Services.AddCoordinator().BuildServiceProvider();
        var (routines, coordinator) = (services.GetRequiredService<Keyed<string, int>>(), services.GetRequiredService<Coordinator>());
        routines.SetKey("stubborn");
        routines.Start();
        await _running.WaitAsync().Soon();

        services.Dispose();

        Throws<ObjectDisposedException>(() => routines.SetKey("a"));
        Throws<ObjectDisposedException>(() => coordinator.GetLock("l"));
        await NextLog(3);
    }

    private KeyedRoutinesBuilder<string, TValue> AddStubborn<TValue>(Func<Task> until = null) => _builder.Services.AddKeyedRoutines<string, TValue>((_, _) => default, (_, _, _, _) =>
    {
        _running.Set();
        return until?.Invoke() ?? new TaskCompletionSource().Task;
    });

    private Task<LogRecord> NextLog(int id) => _log.AwaitMatchingItemAsync(record => record.Id == id).Soon();

    private sealed class Hanging : IAsyncDisposable
    {
        public ValueTask DisposeAsync() => new(new TaskCompletionSource().Task);
    }

    private sealed class Faulty(Func<Task> beforeStartFails) : IHostedService
    {
        public async Task StartAsync(CancellationToken cancellationToken)
        {
            if (beforeStartFails is not null)
            {
                await beforeStartFails();
                throw new PlantedException();
            }
        }

        public Task StopAsync(CancellationToken cancellationToken) => throw new PlantedException();
    }
}
