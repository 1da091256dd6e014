using Coordination.Async.Hosting;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

public sealed class HostingTests
{
    private readonly HostApplicationBuilder _builder = Host.CreateEmptyApplicationBuilder(null);
    private readonly FakeTimeProvider _clock = new();
    private readonly CondQueue<LogRecord> _log = new();
    private readonly CondQueue<(string Key, Thing Scoped)> _runs = new();
    private Func<CancellationToken, Task> _body = token => Task.Delay(Timeout.Infinite, token);

    public HostingTests()
    {
        _builder.Services.AddSingleton<TimeProvider>(_clock).AddScoped<Thing>();
        _builder.Logging.AddFilter("Microsoft", LogLevel.None).AddProvider(new QueueLogger(_log));
    }

    [Test]
    public async Task Routines_run_from_start_to_shutdown_each_in_a_scope_of_its_own()
    {
        AddRoutines();
        using var host = _builder.Build();
        Routines(host).SyncKeys(["a", "b"]);
        Routines(host).Snapshot().Should().OnlyContain(info => info.State == RoutineState.Stopped);

        await host.StartAsync();
        var (one, other) = (await NextRun("a"), await NextRun("b"));
        (one == other, one.Disposals).Should().Be((false, 0));
        await host.StopAsync().Soon();

        (one.Disposals, other.Disposals, _log.Count).Should().Be((1, 1, 2));
        (await NextLog(1)).Message.Should().MatchRegex("^Int32 routine [ab] ended: Stopped$");
    }

    [Test]
    public async Task A_run_that_ignores_its_token_holds_up_neither_shutdown_nor_disposal()
    {
        _body = _ => new TaskCompletionSource().Task;
        AddRoutines();
        var host = await Start("stubborn");
        await NextRun("stubborn");
        using var timeout = new CancellationTokenSource();

        var stopped = host.StopAsync(timeout.Token);
        timeout.Cancel();

        await stopped.Soon();
        await Task.Run(host.Dispose).Soon();
        (await NextLog(3)).Message.Should().Contain("stubborn");
    }

    [Test]
    public async Task Values_are_disposed_before_the_services_that_they_were_made_from()
    {
        _builder.Services.AddSingleton(_ => new RefCount<int>(_ => Task.FromResult(1)));
        _builder.Services.AddKeyedRoutines<int, IDisposable>(
            (services, _) => services.GetRequiredService<RefCount<int>>().AcquireAsync().AsTask().Result,
            (_, _, _, token) => _body(token));
        var host = _builder.Build();
        await host.StartAsync();
        host.Services.GetRequiredService<Keyed<int, IDisposable>>().SetKey(1);

        await host.StopAsync().Soon();

        host.Services.GetRequiredService<RefCount<int>>().State.Value.HasValue.Should().BeFalse();
        await Task.Run(host.Dispose).Soon();
    }

    [Test]
    public async Task Failures_are_logged_retried_on_the_containers_clock_and_seen_by_the_health_check()
    {
        _body = _ => throw new PlantedException();
        AddRoutines(options => options.Retry = _ => Backoff.Constant(Minute));
        _builder.Services.AddHealthChecks().AddRoutinesCheck<string, int>("routines", failures: 2, HealthStatus.Degraded);
        using var host = await Start("a\nb");

        var first = await NextLog(2);
        (first.Level, first.Exception is PlantedException, (await Check(host)).Status).Should().Be((LogLevel.Error, true, HealthStatus.Healthy));
        _clock.Advance(Minute);
        await NextLog(2);
        var failing = await Check(host);
        (failing.Status, failing.Description).Should().Be((HealthStatus.Degraded, @"1 of 1 routines are failing: a\u000ab."));
        first.Message.Should().NotContain("\n");

        var recovered = new Trigger();
        _body = token => Task.WhenAll(Task.Run(recovered.Set, token), Task.Delay(Timeout.Infinite, token));
        _clock.Advance(Minute);
        await recovered.WaitAsync().Soon();
        _clock.Advance(Minute);
        (await Check(host)).Status.Should().Be(HealthStatus.Healthy);
    }

    [Test]
    public async Task The_trigger_check_follows_the_trigger()
    {
        var ready = new Trigger();
        _builder.Services.AddHealthChecks().AddTriggerCheck("ready", _ => ready);
        using var host = _builder.Build();
        (await Check(host)).Status.Should().Be(HealthStatus.Unhealthy);

        ready.Set();

        (await Check(host)).Status.Should().Be(HealthStatus.Healthy);
    }

    [Test]
    public async Task Keys_follow_a_watched_value_past_a_bad_key_and_a_bad_value()
    {
        var wanted = new Watched<string>("a b");
        AddRoutines().Follow(_ => wanted, text => text.Split(' '));
        using var host = await Start();
        Routines(host).GetKeys().Should().Equal("a", "b");

        wanted.Set(null);
        await NextLog(5);
        Routines(host).GetKeys().Should().Equal("a", "b");
        wanted.Set("b bad c");

        (await NextLog(4)).Message.Should().Contain("bad");
        (await NextLog(1)).Message.Should().EndWith("a ended: Removed");
        Routines(host).GetKeys().Should().Equal("b", "c");
    }

    [Test]
    public async Task Keys_follow_options_as_they_reload()
    {
        _builder.Configuration.AddInMemoryCollection([new("Ids:0", "a")]);
        _builder.Services.Configure<TenantOptions>(_builder.Configuration);
        AddRoutines().FollowOptions<TenantOptions>(options => options.Ids);
        using var host = await Start();
        await NextRun("a");

        _builder.Configuration["Ids:0"] = "b";
        ((IConfigurationRoot)_builder.Configuration).Reload();

        await NextRun("b");
        (await NextLog(1)).Message.Should().EndWith("a ended: Removed");
    }

    [Test]
    public async Task The_users_OnExit_still_runs_and_callback_failures_are_logged_until_the_host_is_disposed()
    {
        _body = _ => Task.CompletedTask;
        AddRoutines(options => options.OnExit = _ => throw new PlantedException());
        var host = await Start("a");

        (await NextLog(6)).Exception.Should().BeOfType<PlantedException>();
        await NextLog(1);
        host.Dispose();
        var queue = new CondQueue<int>(new() { OnDropped = _ => throw new PlantedException() });
        queue.Add(1);
        queue.Clear();

        _log.Count.Should().Be(0);
    }

    [Test]
    public void A_second_registration_or_source_is_refused()
    {
        var routines = AddRoutines().FollowOptions<TenantOptions>(options => options.Ids);

        Throws<InvalidOperationException>(() => AddRoutines());
        Throws<InvalidOperationException>(() => routines.FollowOptions<TenantOptions>(options => options.Ids));
    }

    private static Keyed<string, int> Routines(IHost host) => host.Services.GetRequiredService<Keyed<string, int>>();

    private static async Task<HealthReportEntry> Check(IHost host) => (await host.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries.Single().Value;

    private KeyedRoutinesBuilder<string, int> AddRoutines(Action<KeyedOptions<string, int>> configure = null) => _builder.Services.AddKeyedRoutines(
        (IServiceProvider _, string key) => key == "bad" ? throw new PlantedException() : 0,
        (scope, key, _, token) =>
        {
            _runs.Add((key, scope.GetRequiredService<Thing>()));
            return _body(token);
        },
        configure);

    private async Task<IHost> Start(params string[] keys)
    {
        var host = _builder.Build();
        Routines(host).SyncKeys(keys);
        await host.StartAsync();
        return host;
    }

    private async Task<Thing> NextRun(string key) => (await _runs.AwaitMatchingItemAsync(run => run.Key == key).Soon()).Scoped;

    private Task<LogRecord> NextLog(int id) => _log.AwaitMatchingItemAsync(record => record.Id == id).Soon();
}

public sealed class TenantOptions
{
    public List<string> Ids { get; } = [];
}
