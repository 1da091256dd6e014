using System.Globalization;
using System.Text.RegularExpressions;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A queue on a real Redis that refuses writes. Each test has its own server.</summary>
[TestFixtureSource(nameof(WithRedis))]
public sealed class QueueRefusalTests : NodeFixture
{
    public QueueRefusalTests(string backEnd)
        : base(backEnd) => Port = Own(new RedisProcess()).Port;

    protected override int Port { get; }

    private static IEnumerable<string> WithRedis => Servers.Standalone.Where(server => server == "redis");

    private SharedQueue<int> Queue => A.GetQueue<int>("q");

    [Test]
    public async Task With_memory_full_a_live_taker_keeps_its_item_and_can_complete_it()
    {
        Lease = TimeSpan.FromSeconds(3);
        await Queue.AddAsync("k", 1).Soon();
        var delivery = await Queue.TakeAsync("k").Soon();

        Cli("config", "set", "maxmemory", "1");

        (await B.GetQueue<int>("q").TryTakeAsync("k", 1.3 * Lease).Soon()).Should().BeNull();
        await delivery.CompleteAsync().Soon();
        Until(() => StoredKeys().Length == 0);
    }

    [Test]
    public async Task With_memory_full_takers_wait_retry_and_drain_the_queue_and_an_add_waits_for_room()
    {
        await Queue.AddAsync("k", 1).Soon();
        var first = await Queue.TakeAsync("k").Soon();
        Cli("config", "set", "maxmemory", "1");
        var (waiting, add) = (B.GetQueue<int>("q").TakeAsync("k").AsTask(), Queue.AddAsync("k", 2).AsTask());
        Until(() => Refusals("OOM") > 0);

        await first.RetryAsync(Tick).Soon();
        await (await waiting.Soon()).DisposeAsync().Soon();

        (await Take(Queue), add.IsCompleted).Should().Be((1, false));
        Cli("config", "set", "maxmemory", "0");
        await add.Soon();
        (await Take(Queue)).Should().Be(2);
    }

    [Test]
    public async Task Takers_and_a_completion_outlast_a_disk_that_fails()
    {
        await Queue.AddAsync("k", 1).Soon();
        await Queue.AddAsync("k", 2).Soon();
        var first = await Queue.TakeAsync("k").Soon();
        BreakDisk();

        var waiting = Take(B.GetQueue<int>("q"));
        Until(() => waiting.IsCompleted || Refusals("MISCONF") > 3);
        var completion = first.CompleteAsync().AsTask();
        MendDisk();

        (await waiting.Soon()).Should().Be(2);
        await completion.Soon();
    }

    [Test]
    public async Task A_renewal_that_is_refused_is_sent_again_before_the_next_heartbeat()
    {
        // The first heartbeat comes after 2 s, and the second after 4 s.
        Lease = TimeSpan.FromSeconds(8);
        await Queue.AddAsync("k", 1).Soon();
        await Queue.TakeAsync("k").Soon();
        BreakDisk();
        var (before, firstEnd) = (Refusals("MISCONF"), LeaseEnd());
        Until(() => Refusals("MISCONF") > before);

        MendDisk();

        Until(() => LeaseEnd() > firstEnd);
        (LeaseEnd() - firstEnd).Should().BeLessThan(Lease.TotalMilliseconds / 2);

        double LeaseEnd() => Admin.GetDatabase().SortedSetRangeByRankWithScores($"{Prefix}:v1:{{queue:q}}:k:taken").Single().Score;
    }

    [Test]
    public async Task A_renewal_that_fails_is_logged()
    {
        var records = new CondQueue<LogRecord>();
        var logging = Own(LoggerFactory.Create(builder => builder.AddProvider(new QueueLogger(records))));
        var queue = Own(new RedisCoordinator(Connect(), new() { KeyPrefix = Prefix, LeaseTime = TimeSpan.FromSeconds(2), LoggerFactory = logging })).GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        await queue.TakeAsync("k", TimeSpan.Zero).Soon();

        Cli("set", $"{Prefix}:v1:{{queue:q}}:k:taken", "someone else's");

        var record = await records.TakeAsync().Soon();
        (record.Level, record.Exception is RedisServerException).Should().Be((LogLevel.Error, true));
    }

    /// <summary>A snapshot cannot take the place of a folder.</summary>
    private void BreakDisk()
    {
        _ = (Admin, B);
        Directory.CreateDirectory(Path.Combine(Cli("config", "get", "dir").Split('\n')[1], "dump.rdb"));
        Cli("config", "set", "save", "3600 1");
        Cli("bgsave");
        Until(() => Cli("info", "persistence").Contains("rdb_last_bgsave_status:err", StringComparison.Ordinal));
    }

    private void MendDisk() => Cli("config", "set", "save", "");

    private int Refusals(string code) =>
        Regex.Match(Cli("info", "errorstats"), $@"errorstat_{code}:count=(\d+)") is { Success: true } found ? int.Parse(found.Groups[1].Value, CultureInfo.InvariantCulture) : 0;

    private string Cli(params string[] command) => Servers.Cli(["-p", $"{Port}", .. command]);
}
