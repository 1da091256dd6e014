namespace Coordination.Async.Tests.Distributed;

/// <summary>A lock's keys go back to an earlier state, in which a waiter that has heard nothing since is first in line.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Standalone))]
[Parallelizable(ParallelScope.Children)]
public sealed class FencingTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task A_waiter_that_was_passed_in_lost_writes_gets_a_greater_token([Values("expired", "server replaced")] string how)
    {
        Lease = how == "expired" ? TimeSpan.FromSeconds(3) : Lease;
        var (proxy, database, root) = (Own(new Proxy(Port)), Admin.GetDatabase(), $"{Prefix}:v1:{{lock:l}}");
        var holder = await A.GetLock("l").LockAsync().Soon();
        var waiter = NewNode(Connect(proxy, ",asyncTimeout=60000")).GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 2);
        proxy.Stall();
        await holder.DisposeAsync().Soon();
        var (line, sessions, counter) = (database.SortedSetRangeByRankWithScores($"{root}:line"), database.SortedSetRangeByRankWithScores($"{root}:sessions"), database.StringGet($"{root}:counter"));
        if (how == "server replaced")
        {
            database.KeyDelete([$"{root}:line", $"{root}:sessions", $"{root}:counter"]);
        }

        var last = await B.GetLock("l").LockAsync().Soon();
        await last.DisposeAsync().Soon();
        database.SortedSetAdd($"{root}:line", line);
        database.SortedSetAdd($"{root}:sessions", sessions);
        database.StringSet($"{root}:counter", counter);
        (how == "expired" ? proxy.Resume : (Action)proxy.Cut)();

        var granted = await waiter.Soon();
        granted.FencingToken.Should().BeGreaterThan(last.FencingToken);
        await granted.DisposeAsync().Soon();
    }

    [Test]
    public async Task New_tokens_after_a_reconnection_keep_the_order_and_rise_along_the_line()
    {
        var proxy = Own(new Proxy(Port));
        var holder = await A.GetLock("l").LockAsync().Soon();
        var redis = Connect(proxy);
        var first = NewNode(redis).GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 2);
        var second = B.GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 3);

        proxy.Stall();
        await holder.DisposeAsync().Soon();
        proxy.Cut();

        await (await first.Soon()).DisposeAsync().Soon();
        new[] { holder, await first, await second.Soon() }.Select(lease => lease.FencingToken).Should().BeInAscendingOrder().And.OnlyHaveUniqueItems();
    }
}
