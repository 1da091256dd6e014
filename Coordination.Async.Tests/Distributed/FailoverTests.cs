using System.Diagnostics;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A primary and its replicas, whose roles change.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class FailoverTests(string backEnd) : OwnServersFixture(backEnd)
{
    [Test]
    public async Task A_replica_answers_no_read_while_the_primary_restarts()
    {
        (Primary, Lease) = (Start("--appendonly", "yes", "--appendfsync", "always"), TimeSpan.FromSeconds(20));
        var replica = StartReplica();
        var redis = Connect(settings: $",127.0.0.1:{replica.Port}");
        var node = NewNode(redis);
        await node.GetValue<string>("v").SetAsync("old").Soon();
        await node.GetTrigger("t").SetAsync().Soon();
        UntilReplicated(replica);

        // The replica cannot log in again, and so falls behind.
        Cli(replica, "config", "set", "masterauth", "wrong");
        Cli(replica, "config", "set", "masteruser", "nobody");
        Cli(Primary, "client", "kill", "type", "replica");
        await node.GetValue<string>("v").SetAsync("new").Soon();
        await node.GetTrigger("t").ResetAsync().Soon();

        Primary.Kill();
        Until(() => !redis.GetServer("127.0.0.1", Port).IsConnected);
        var (read, isSet) = (node.GetValue<string>("v").GetAsync().AsTask(), node.GetTrigger("t").TryWaitAsync(TimeSpan.Zero).AsTask());
        Primary.Start();

        ((await read.Soon()).Value, await isSet.Soon()).Should().Be(("new", false));
    }

    [TestCase("all", "resp3")]
    [TestCase("documented", "resp3")]
    [TestCase("read-only", "resp2")]
    [TestCase("read-only", "resp3")]
    public async Task A_node_that_only_reads_leaves_a_primary_that_was_demoted(string rights, string protocol)
    {
        (Primary, Lease) = (Start(), TimeSpan.FromSeconds(20));
        var replica = StartReplica();
        AddDocumentedUser([Primary, replica], rights switch { "all" => ["~*", "&*", "+@all"], "read-only" => ["-@write", "-@scripting"], _ => [] });
        var value = NewNode(Connect(settings: $",127.0.0.1:{replica.Port},user=app,password=PASSWORD,allowAdmin=false,protocol={protocol}")).GetValue<string>("v");
        await A.GetValue<string>("v").SetAsync("old").Soon();
        (await value.GetAsync().Soon()).Value.Should().Be("old");
        UntilReplicated(replica);

        // The old primary follows a server that refuses it, and so keeps its old data.
        Cli(replica, "replicaof", "no", "one");
        Cli(Primary, "config", "set", "masteruser", "nobody");
        Cli(Primary, "config", "set", "masterauth", "wrong");
        Cli(Primary, "replicaof", "127.0.0.1", $"{replica.Port}");
        await NewNode(Own(Servers.Connect(replica.Port))).GetValue<string>("v").SetAsync("new").Soon();

        (await value.GetAsync().Soon()).Value.Should().Be("new");
    }

    [Test]
    public async Task After_FAILOVER_a_holder_keeps_its_lock_and_waits_and_writes_go_on()
    {
        (Primary, Lease) = (Start(), TimeSpan.FromSeconds(6));
        var replica = StartReplica();
        var (one, other) = (NewNode(Connect(settings: $",127.0.0.1:{replica.Port}")), NewNode(Connect(settings: $",127.0.0.1:{replica.Port}")));
        var holder = await one.GetLock("l").LockAsync().Soon();
        var (next, item) = (other.GetLock("l").LockAsync().AsTask(), Take(other.GetQueue<int>("q")));
        UntilInLine("l", 2);

        Cli(Primary, "failover").Should().Be("OK");
        Until(() => Info(replica, "role") == "master" && Info(Primary, "master_failover_state") == "no-failover");

        await one.GetQueue<int>("q").AddAsync("k", 7).Soon();
        (await item.Soon()).Should().Be(7);
        (await other.GetLock("l").TryLockAsync(Lease).Soon(), holder.Lost.IsCancellationRequested).Should().Be((null, false));
        await holder.DisposeAsync().Soon();
        (await next.Soon()).FencingToken.Should().BeGreaterThan(holder.FencingToken);
    }

    /// <summary>The steps are those in docs/redis.md.</summary>
    [Test]
    public async Task A_planned_switch_under_Sentinel_loses_no_item_and_no_lock_if_the_primary_is_paused_until_it_is_demoted()
    {
        string[] settings = ["--min-replicas-to-write", "1"];
        (Primary, Lease) = (Start(settings), Minute);
        RedisProcess[] replicas = [StartReplica(settings), StartReplica(settings)];
        var sentinel = Own(RedisProcess.Sentinel($"sentinel monitor main 127.0.0.1 {Port} 1"));
        var node = NewNode(Own(await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{sentinel.Port},serviceName=main").Soon()));
        var (queue, holder) = (node.GetQueue<int>("q"), await node.GetLock("l").LockAsync().Soon());
        await queue.AddAsync("k", 0).Soon();
        Array.ForEach(replicas, UntilReplicated);
        Until(() => Cli(sentinel, "sentinel", "replicas", "main").Split("master-link-status\nok").Length == 3);

        Cli(Primary, "client", "pause", "60000", "write").Should().Be("OK");
        var adding = queue.AddAsync("k", 1).AsTask();
        Cli(sentinel, "sentinel", "failover", "main").Should().Be("OK");
        Until(() => NamedPort() != $"{Port}");
        Cli(Primary, "replicaof", "127.0.0.1", NamedPort()).Should().Be("OK");
        Cli(Primary, "client", "unpause").Should().Be("OK");

        await adding.Soon();
        (await Take(queue), await Take(queue)).Should().Be((0, 1));
        await ShouldBeEmpty(queue);
        (await node.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon(), holder.Lost.IsCancellationRequested).Should().Be((null, false));

        string NamedPort() => Cli(sentinel, "sentinel", "get-master-addr-by-name", "main").Split('\n')[1];
    }

    /// <summary>The set-up is the one in docs/redis.md.</summary>
    [Test]
    public async Task Under_Sentinel_an_old_primary_that_comes_back_takes_no_write()
    {
        string[] settings = ["--appendonly", "yes", "--appendfsync", "always", "--min-replicas-to-write", "1"];
        (Primary, Lease) = (Start(settings), TimeSpan.FromSeconds(25));
        RedisProcess[] replicas = [StartReplica(settings), StartReplica(settings)];
        var sentinels = Enumerable.Range(0, 3).Select(_ => Own(RedisProcess.Sentinel(
            $"sentinel monitor main 127.0.0.1 {Port} 2", "sentinel down-after-milliseconds main 2000", "sentinel failover-timeout main 5000"))).ToArray();
        Until(() => sentinels.All(sentinel => Info(sentinel, "master0").EndsWith("slaves=2,sentinels=3", StringComparison.Ordinal)));
        var configuration = $"{string.Join(',', sentinels.Select(sentinel => $"127.0.0.1:{sentinel.Port}"))},serviceName=main";
        var queue = NewNode(Own(await ConnectionMultiplexer.ConnectAsync(configuration).Soon())).GetQueue<int>("q");

        // This node has not heard of the failover, as one that was cut off with the old primary.
        var unaware = NewNode(Connect(settings: string.Concat(replicas.Select(replica => $",127.0.0.1:{replica.Port}")))).GetQueue<int>("q");
        await queue.AddAsync("k", 0).Soon();
        Array.ForEach(replicas, UntilReplicated);

        Primary.Kill();
        Until(() => sentinels.All(sentinel => Info(sentinel, "master0").Contains("status=ok", StringComparison.Ordinal)
            && !Info(sentinel, "master0").Contains($":{Port},", StringComparison.Ordinal)));
        Primary.Start();
        var (added, since) = (1, Stopwatch.StartNew());
        do
        {
            await Task.WhenAll(queue.AddAsync("k", added++).AsTask(), unaware.AddAsync("k", added++).AsTask()).Soon();
            since.Elapsed.Should().BeLessThan(2 * Deadline);
        }
        while (Info(Primary, "master_link_status") != "up");

        var delivered = new List<int>();
        while (await queue.TryTakeAsync("k", TimeSpan.Zero).Soon() is { } delivery)
        {
            delivered.Add(delivery.Item);
            await delivery.CompleteAsync().Soon();
        }

        Enumerable.Range(0, added).Except(delivered).Count().Should().Be(0, "each of the {0} items was acknowledged", added);
    }
}
