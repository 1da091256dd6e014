using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Many calls at once on one node.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Standalone))]
public sealed class CrowdTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task Each_waiter_that_an_error_ends_gets_an_exception_of_its_own([Values("lock", "value")] string kind)
    {
        const int Waiters = 500;
        var (database, root) = (Admin.GetDatabase(), $"{Prefix}:v1:{{{kind}:x}}");
        var asked = 0;
        await B.GetLock("x").LockAsync().Soon();
        await B.GetValue<int>("x").SetAsync(1).Soon();
        var waits = Enumerable.Range(0, Waiters)
            .Select(_ => kind == "lock" ? (Task)A.GetLock("x").LockAsync().AsTask() : A.GetValue<int>("x").WaitAsync(_ => Interlocked.Increment(ref asked) < 0).AsTask()).ToArray();
        UntilInLine("x", kind == "lock" ? Waiters + 1 : 1);
        Until(() => kind == "lock" || Volatile.Read(ref asked) >= Waiters);
        UntilSubscribed(kind, "x");

        var key = kind == "lock" ? $"{root}:line" : $"{root}:state";
        var hint = kind == "lock" ? ((string)database.SortedSetRangeByRank(key, -1)[0]).Split('/')[0] : "";
        database.StringSet($"{root}:other", "someone else's");
        database.KeyRename($"{root}:other", key);
        database.Publish(RedisChannel.Literal(root), hint);

        await Task.WhenAny(Task.WhenAll(waits)).Soon();
        var errors = waits.Select(wait => wait.Exception.InnerException).ToList();
        (errors.OfType<RedisServerException>().Count(), errors.Distinct().Count()).Should().Be((Waiters, Waiters));
        errors.Max(error => error.StackTrace.Length).Should().BeLessThan(10_000);
    }

    [Test]
    public async Task A_flood_of_calls_waits_on_the_node_and_a_renewal_passes_it([Values("writes", "reads", "locks")] string flood)
    {
        const int Calls = 3_000;
        Lease = TimeSpan.FromSeconds(12);
        var proxy = Own(new Proxy(Port));
        var redis = Connect(proxy, ",asyncTimeout=60000");
        var (node, counter) = (NewNode(redis), $"{Prefix}:v1:{{lock:l}}:counter");
        await node.GetValue<int>("v").SetAsync(0).Soon();
        var holder = await node.GetLock("l").LockAsync().Soon();
        proxy.Replies.Reset();
        var before = redis.OperationCount;

        var calls = Enumerable.Range(0, Calls).Select(i => flood switch
        {
            "writes" => node.GetValue<int>("v").SetAsync(i).AsTask(),
            "reads" => node.GetValue<int>("v").GetAsync().AsTask(),
            _ => node.GetLock($"{i}").RunAsync((_, _) => Task.CompletedTask),
        }).ToArray();

        // The first renewal moves a lone holder out of the counter.
        Until(() => !Admin.GetDatabase().StringGet(counter).ToString().Contains('/', StringComparison.Ordinal));
        (redis.OperationCount - before).Should().BeLessThan(Calls / 4);
        proxy.Resume();
        await Task.WhenAll(calls).Soon();
        holder.Lost.IsCancellationRequested.Should().BeFalse();
    }

    [Test]
    public async Task A_nodes_locks_are_renewed_together()
    {
        const int Locks = 500;
        Lease = TimeSpan.FromSeconds(8);
        var (redis, database) = (Connect(), Admin.GetDatabase());
        var node = NewNode(redis);
        var holders = await Task.WhenAll(Enumerable.Range(0, Locks).Select(i => B.GetLock($"{i}").LockAsync().AsTask())).Soon();
        var waits = Enumerable.Range(0, Locks).Select(i => node.GetLock($"{i}").LockAsync().AsTask()).ToArray();
        Until(() => Admin.GetServers()[0].SubscriptionChannels(RedisChannel.Pattern($"{Prefix}:*")).Length == Locks);
        UntilRenewedFor(Lease / 4);
        var before = redis.OperationCount;

        UntilRenewedFor(Lease);

        (redis.OperationCount - before).Should().BeLessThan(Locks, "each lock was renewed four times");
        (holders.Count(holder => holder.Lost.IsCancellationRequested), waits.Count(wait => wait.IsCompleted)).Should().Be((0, 0));
        await Task.WhenAll(holders.Select(holder => holder.DisposeAsync().AsTask())).Soon();
        await Task.WhenAll(waits).Soon();

        void UntilRenewedFor(TimeSpan span)
        {
            var goal = SoonestExpiry() + span.TotalMilliseconds;
            Until(() => SoonestExpiry() >= goal);
        }

        double SoonestExpiry() => database.SortedSetRangeByRankWithScores($"{Prefix}:v1:{{lock:{Locks - 1}}}:sessions")[0].Score;
    }

    [Test]
    public async Task Locks_are_renewed_while_the_client_cannot_tell_their_slots()
    {
        Lease = TimeSpan.FromSeconds(8);

        // A group of connections throws this while none of its members is available.
        var redis = WrappedClient.Around(Connect(), member => _ = member == nameof(IConnectionMultiplexer.HashSlot) ? throw new InvalidOperationException("No member is available.") : 0);
        await NewNode(redis).GetLock("l").LockAsync().Soon();
        Until(() => Expiry() > 0);
        var first = Expiry();

        Until(() => Expiry() > first);

        double Expiry() => Admin.GetDatabase().SortedSetRangeByRankWithScores($"{Prefix}:v1:{{lock:l}}:sessions").FirstOrDefault().Score;
    }

    [Test]
    public async Task A_holder_that_is_renewed_with_others_hears_that_its_lock_has_gone()
    {
        var timers = new ManualTimers();
        var node = NewNode(Connect(), timers);
        var (kept, gone) = (await node.GetLock("kept").LockAsync().Soon(), await node.GetLock("gone").LockAsync().Soon());
        var (database, root) = (Admin.GetDatabase(), $"{Prefix}:v1:{{lock:gone}}");
        Renew(timers, times: 1, "kept", "gone");
        Until(() => timers.SetCount == 2);

        database.KeyDelete($"{root}:line");
        await B.GetLock("gone").LockAsync().Soon();
        timers.Fire();

        Until(() => gone.Lost.IsCancellationRequested);
        kept.Lost.IsCancellationRequested.Should().BeFalse();
    }
}
