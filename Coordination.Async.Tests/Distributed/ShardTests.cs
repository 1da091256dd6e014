using System.Net;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A cluster in which one server has stopped answering.</summary>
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
}
