using System.Net;
using Coordination.Async.Hosting;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A cluster in which one server has stopped answering, or refuses calls.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class ShardTests(string backEnd) : OwnServersFixture(backEnd)
{
    [Test]
    public async Task Calls_that_it_holds_up_do_not_hold_up_those_to_other_servers([Values("writes", "joins", "renewals")] string stuck)
    {
        const int Calls = 300;
        RedisProcess[] servers = [.. Enumerable.Range(0, 3).Select(_ => Own(Servers.NewClusterNode()))];
        (Primary, Lease) = (servers[0], stuck == "renewals" ? TimeSpan.FromSeconds(12) : Lease);
        Servers.FormCluster([.. servers.Select(server => server.Port)]);
        var redis = Connect(settings: ",asyncTimeout=600000");
        var (node, slots, kind) = (NewNode(redis), redis.GetServer("127.0.0.1", Port).ClusterConfiguration, stuck == "writes" ? "value" : "lock");
        var (silent, healthy) = (NamesOn(servers[1]).DistinctBy(name => redis.HashSlot(Root(name))).Take(Calls).ToArray(), NamesOn(Primary).First());
        await (stuck == "renewals" ? Task.WhenAll(silent.Select(CallAsync)) : Task.CompletedTask).Soon();

        Cli(servers[1], "client", "pause", "600000", "write");
        var calls = stuck == "renewals" ? [] : silent.Select(CallAsync).ToArray();
        try
        {
            await CallAsync(healthy).Soon();

            // The first renewal moves a lone holder out of the counter.
            Until(() => stuck != "renewals" || Cli(Primary, "exists", $"{Root(healthy)}:line") == "1");
        }
        finally
        {
            Cli(servers[1], "client", "unpause");
        }

        await Task.WhenAll(calls).Soon();

        string Root(string name) => $"{Prefix}:v1:{{{kind}:{name}}}";

        IEnumerable<string> NamesOn(RedisProcess server) =>
            Enumerable.Range(0, 100 * Calls).Select(i => $"{i}").Where(name => ((IPEndPoint)slots.GetBySlot(Root(name)).EndPoint).Port == server.Port);

        Task CallAsync(string name) => stuck == "writes" ? node.GetValue<int>(name).SetAsync(1).AsTask() : node.GetLock(name).LockAsync().AsTask();
    }

    [Test]
    public async Task Only_a_break_of_its_own_server_makes_a_waiter_ask_for_a_new_token()
    {
        RedisProcess[] servers = [.. Enumerable.Range(0, 3).Select(_ => Own(Servers.NewClusterNode()))];
        Primary = servers[0];
        Servers.FormCluster([.. servers.Select(server => server.Port)]);
        var (redis, breaks) = (Connect(settings: ",protocol=resp3"), new CondQueue<EndPoint>());
        var (node, slots) = (NewNode(redis), redis.GetServer("127.0.0.1", Port).ClusterConfiguration);
        var (healthy, broken) = (NamesOn(Primary).First(), NamesOn(servers[1]).First());
        redis.ConnectionFailed += (_, failure) => breaks.Add(failure.EndPoint);
        SharedLockLease[] holders = [await A.GetLock(healthy).LockAsync().Soon(), await A.GetLock(broken).LockAsync().Soon()];
        var (undisturbed, doubting) = (node.GetLock(healthy).LockAsync().AsTask(), node.GetLock(broken).LockAsync().AsTask());
        Array.ForEach([healthy, broken], name => UntilInLine(name, 2));
        var (healthyToken, brokenToken) = (LastToken(healthy), LastToken(broken));

        Cli(servers[1], "config", "set", "min-replicas-to-write", "1");
        await Throws<RedisServerException>(node.GetLock(NamesOn(servers[1]).ElementAt(1)).TryLockAsync(TimeSpan.Zero).AsTask());
        Cli(servers[1], "config", "set", "min-replicas-to-write", "0");
        Cli(servers[1], "client", "kill", "id", $"{await redis.GetServer("127.0.0.1", servers[1].Port).ExecuteAsync("client", "id").Soon()}");
        await breaks.TakeAsync().Soon();
        Array.ForEach([healthy, broken], name => UntilSubscribed("lock", name));
        await Task.WhenAll(holders.Select(holder => holder.DisposeAsync().AsTask())).Soon();

        (await undisturbed.Soon()).FencingToken.Should().Be(healthyToken);
        (await doubting.Soon()).FencingToken.Should().BeGreaterThan(brokenToken);

        long LastToken(string name) => (long)Admin.GetDatabase().StringGet($"{Prefix}:v1:{{lock:{name}}}:counter");

        IEnumerable<string> NamesOn(RedisProcess server) =>
            Enumerable.Range(0, 1_000).Select(i => $"{i}").Where(name => ((IPEndPoint)slots.GetBySlot($"{{lock:{name}}}").EndPoint).Port == server.Port);
    }
}
