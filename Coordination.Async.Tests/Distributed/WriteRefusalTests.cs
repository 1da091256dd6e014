using Coordination.Async.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A server that refuses writes for a while.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class WriteRefusalTests(string backEnd) : OwnServersFixture(backEnd)
{
    [Test]
    public async Task Waits_and_leaders_outlast_it_and_it_is_logged([Values("MISCONF", "OOM", "NOREPLICAS")] string code)
    {
        (Primary, Lease) = (Start(), TimeSpan.FromSeconds(10));
        var log = new ErrorLog();
        var node = Container(Connect(), services => services.AddSingleton<ILoggerProvider>(log)).GetRequiredService<Coordinator>();
        var holder = await B.GetLock("held").LockAsync().Soon();
        var behind = node.GetLock("held").RunAsync((_, _) => Task.CompletedTask);
        UntilInLine("held", 2);

        var end = Refuse(code);
        Task[] calls = [behind, node.GetLock("free").RunAsync((_, _) => Task.CompletedTask), node.GetValue<int>("v").SetAsync(1).AsTask(), node.GetTrigger("t").WaitAsync().AsTask()];
        var refused = Count(Primary, "total_error_replies");
        Until(() => Count(Primary, "total_error_replies") > refused + 12 || calls.Any(call => call.IsCompleted));
        end();

        await holder.DisposeAsync().Soon();
        await B.GetTrigger("t").SetAsync().Soon();
        await Task.WhenAll(calls).Soon();
        Until(() => log.Entries.Any(entry => entry.Level == LogLevel.Information));
        log.Entries.Count(entry => entry.Level == LogLevel.Warning && entry.Text.Contains(code, StringComparison.Ordinal)).Should().BeInRange(1, 3);
    }

    [Test]
    public async Task A_full_server_still_renews_releases_and_hands_over_locks()
    {
        Primary = Start();
        var timers = new ManualTimers();
        var (one, other) = (NewNode(Connect(), timers), NewNode(Connect(), timers));
        var (lone, brief, wanted) = (await one.GetLock("lone").LockAsync().Soon(), await one.GetLock("brief").LockAsync().Soon(), await one.GetLock("wanted").LockAsync().Soon());
        var next = other.GetLock("wanted").LockAsync().AsTask();
        UntilInLine("wanted", 2);

        Refuse("OOM");

        await brief.DisposeAsync().Soon();
        Cli(Primary, "get", $"{Prefix}:v1:{{lock:brief}}:counter").Should().Be($"{brief.FencingToken}");
        var refusals = Info(Primary, "errorstat_OOM");
        Renew(timers, times: 5, "lone", "wanted");
        var late = other.GetLock("lone").LockAsync().AsTask();
        UntilInLine("lone", 2);
        (Info(Primary, "errorstat_OOM"), late.IsCompleted, lone.Lost.IsCancellationRequested, wanted.Lost.IsCancellationRequested).Should().Be((refusals, false, false, false));
        await wanted.DisposeAsync().Soon();
        await next.Soon();
    }

    [Test]
    public async Task A_refusal_that_outlasts_the_lease_ends_a_leaders_turn_but_not_its_RunAsync_and_values_can_be_read()
    {
        (Primary, Lease) = (Start(), TimeSpan.FromSeconds(2));
        var (log, turns) = (new ErrorLog(), 0);
        var node = Container(Connect(), services => services.AddSingleton<ILoggerProvider>(log)).GetRequiredService<Coordinator>();
        await node.GetValue<int>("v").SetAsync(7).Soon();
        var leading = node.GetLock("l").RunAsync((_, token) => Task.Delay(Interlocked.Increment(ref turns) == 1 ? Timeout.Infinite : 0, token));
        Until(() => Volatile.Read(ref turns) == 1);

        var end = Refuse("MISCONF");
        Until(() => leading.IsCompleted || log.Entries.Any(entry => entry.Text.Contains("{lock:l} was lost", StringComparison.Ordinal)));
        (await node.GetValue<int>("v").GetAsync().Soon()).Value.Should().Be(7);
        end();

        await leading.Soon();
        turns.Should().Be(2);
    }

    /// <summary>Gives the way to end it.</summary>
    private Action Refuse(string code)
    {
        var (setting, bad, good) = code switch { "OOM" => ("maxmemory", "1", "0"), "NOREPLICAS" => ("min-replicas-to-write", "1", "0"), _ => ("save", "3600 1", "") };
        Cli(Primary, "config", "set", setting, bad);
        if (code == "MISCONF")
        {
            // A snapshot cannot take a folder's place.
            Directory.CreateDirectory(Path.Combine(Primary.Folder, "dump.rdb"));
            Cli(Primary, "bgsave");
        }

        Until(() => Cli(Primary, "set", "probe", "1").StartsWith(code, StringComparison.Ordinal));
        return () => Cli(Primary, "config", "set", setting, good);
    }
}
