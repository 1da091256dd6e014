namespace Coordination.Async.Tests.Distributed;

/// <summary>Calls that a broken connection delivers after their node has gone on without them.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class LateCallTests(string backEnd) : OwnServersFixture(backEnd)
{
    [Test]
    public async Task A_late_request_for_a_new_token_leaves_the_holders_token_alone()
    {
        Primary = Start("--slowlog-log-slower-than", "0", "--slowlog-max-len", "10000");
        var (proxy, server, database, line) = (Own(new Proxy(Port)), Admin.GetServers()[0], Admin.GetDatabase(), $"{Prefix}:v1:{{lock:l}}:line");
        var holder = await A.GetLock("l").LockAsync().Soon();
        var waiter = NewNode(Connect(proxy)).GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 2);
        proxy.Stall();
        await holder.DisposeAsync().Soon();
        server.SlowlogReset();
        proxy.Cut();
        var granted = await waiter.Soon();

        foreach (var call in server.SlowlogGet(10_000).Where(call => call.Arguments[0] == "EVALSHA"))
        {
            database.Execute("EVALSHA", [.. call.Arguments.Skip(1).Cast<object>()]);
        }

        ((long)database.SortedSetRangeByRankWithScores(line).Single().Score).Should().Be(granted.FencingToken);
    }
}
