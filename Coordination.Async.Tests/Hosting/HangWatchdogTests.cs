using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests;

public sealed class HangWatchdogTests : TrackingFixture
{
    private readonly HostApplicationBuilder _builder = Host.CreateEmptyApplicationBuilder(null);
    private readonly CondQueue<LogRecord> _log = new();

    public HangWatchdogTests()
    {
        CoordinationDiagnostics.TrackHolders = false;
        _builder.Services.AddSingleton<TimeProvider>(Clock).AddHangWatchdog(TimeSpan.FromHours(1)).AddHangWatchdog(Minute);
        _builder.Logging.AddFilter("Microsoft", LogLevel.None).AddProvider(new QueueLogger(_log));
    }

    [Test]
    public async Task Each_hang_is_one_warning_from_start_until_disposal()
    {
        var host = await Start();
        var mutex = new AsyncLock(Options);
        var held = At(mutex.LockAsync(), out var line).Now();
        var second = mutex.LockAsync();
        After(Minute - Tick).Should().BeEmpty();

        var warning = After(Minute * 10).Should().ContainSingle().Which;
        (warning.Id, warning.Level).Should().Be((8, LogLevel.Warning));
        warning.Message.Should().Contain(line);

        held.Dispose();
        var third = mutex.LockAsync();
        await host.StopAsync().Soon();
        After(Minute * 2).Should().ContainSingle("another holder and another wait are another hang");

        host.Dispose();
        second.Now().Dispose();
        var fourth = mutex.LockAsync();
        After(Minute * 2).Should().BeEmpty();
        third.Now().Dispose();
        fourth.Now().Dispose();
    }

    [Test]
    public async Task A_leaked_handle_whose_waiters_keep_timing_out_is_one_hang()
    {
        using var host = await Start();
        var mutex = new AsyncLock(Options);
        using var held = mutex.Hold();

        var warnings = Enumerable.Range(0, 3).Sum(round =>
        {
            _ = mutex.TryLockAsync(Minute * 2).AsTask();
            return After(Minute * 1.5).Count + After(Minute * 5).Count;
        });

        warnings.Should().Be(1);
    }

    [Test]
    public async Task Many_hangs_are_all_logged_a_few_at_a_time()
    {
        using var host = await Start();
        using var leave = new CancellationTokenSource();
        var keys = new KeyedLock<int>(options: Options);
        using var held = keys.LockAllAsync(Enumerable.Range(0, 50)).Now();
        var waits = Enumerable.Range(0, 50).Select(key => Elsewhere(() => keys.LockAsync(key, leave.Token).AsTask())).ToList();
        After(Minute - Tick);

        var (atFirst, later) = (After(Tick).Count, After(Minute * 10).Count);

        leave.Cancel();
        (atFirst <= 20, atFirst + later).Should().Be((true, waits.Count));
    }

    [Test]
    public async Task A_shared_lock_in_memory_is_reported_by_its_name_and_the_callers_line()
    {
        using var host = await Start();
        await using var coordinator = new InMemoryCoordinator(Clock);
        await using var lease = await At(coordinator.GetLock(Name).LockAsync(), out var line);
        _ = coordinator.GetLock(Name).LockAsync().AsTask();

        Report.Should().Contain($"key '{Name}'").And.Contain(line);
    }

    [Test]
    public void An_age_that_is_not_positive_is_refused() => Throws<ArgumentOutOfRangeException>(() => new ServiceCollection().AddHangWatchdog(TimeSpan.Zero));

    private async Task<IHost> Start()
    {
        var host = _builder.Build();
        await host.StartAsync().Soon();
        return host;
    }

    private List<LogRecord> After(TimeSpan time)
    {
        Clock.Advance(time);
        var mine = new List<LogRecord>();
        while (_log.TryTake(out var record))
        {
            mine.AddRange(record.Message.Contains($"'{Name}'", StringComparison.Ordinal) ? [record] : []);
        }

        return mine;
    }
}
