using System.Diagnostics;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Nodes that die, and connections that fail. Leases end on the server's clock, so these take real seconds.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Standalone))]
[Parallelizable(ParallelScope.Children)]
public sealed class FaultTests : NodeFixture
{
    private readonly Proxy _proxy;

    public FaultTests(string backEnd)
        : base(backEnd) => (Lease, _proxy) = (TimeSpan.FromSeconds(3), Own(new Proxy(Port)));

    /// <remarks>It runs alone, as a flush reaches the whole server, and a neighbour whose replies are held back could not load its script again.</remarks>
    [Test, NonParallelizable]
    public async Task Whatever_befalls_a_holder_and_taker_in_another_process_nothing_is_lost_or_held_twice(
        [Values("killed", "silent", "cut", "scripts flushed")] string fault)
    {
        await Survive(_proxy.Port, async victim =>
        {
            Action befall = fault switch { "killed" => victim.Dispose, "silent" => _proxy.Stall, "cut" => _proxy.Cut, _ => () => Admin.GetServers()[0].ScriptFlush() };
            befall();
            var died = Stopwatch.GetTimestamp();
            (fault is "cut" or "scripts flushed" ? victim : null)?.Finish();
            return fault == "killed" ? died : await victim.ReadNumberAsync();
        });
    }

    [Test]
    public async Task A_hold_and_a_delivery_are_renewed_for_longer_than_their_lease()
    {
        var lease = await A.GetLock("l").LockAsync().Soon();
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var delivery = await A.GetQueue<int>("q").TakeAsync("k").Soon();

        var (rival, thief) = (B.GetLock("l").TryLockAsync(1.5 * Lease), B.GetQueue<int>("q").TryTakeAsync("k", 1.5 * Lease));

        (await rival.Soon(), await thief.Soon(), lease.Lost.IsCancellationRequested).Should().Be((null, null, false));
        await delivery.CompleteAsync().Soon();
    }

    [Test]
    public async Task Lost_counts_from_when_a_renewal_was_sent_and_not_from_its_late_reply()
    {
        var lease = await NewNode(Connect(_proxy)).GetLock("l").LockAsync().Soon();
        var next = B.GetLock("l").LockAsync().AsTask();
        _proxy.Replies.Reset();
        Until(() => _proxy.Replies.WaiterCount > 0);
        _proxy.Requests.Reset();
        await Task.Delay(0.4 * Lease);

        _proxy.Replies.Set();

        await next.Soon();
        lease.Lost.IsCancellationRequested.Should().BeTrue();
    }

    [Test]
    public async Task A_grant_whose_reply_comes_too_late_goes_to_the_next_in_line()
    {
        var slow = NewNode(Connect(_proxy)).GetLock("l");
        await (await slow.LockAsync().Soon()).DisposeAsync().Soon();
        _proxy.Replies.Reset();
        var late = slow.LockAsync().AsTask();
        UntilInLine("l", 1);
        var next = B.GetLock("l").LockAsync().AsTask();
        await Task.Delay(0.6 * Lease);

        _proxy.Resume();

        await (await next.Soon()).DisposeAsync().Soon();
        await late.Soon();
    }

    [Test]
    public async Task RunAsync_queues_again_after_losing_and_a_stale_delivery_cannot_complete()
    {
        var (node, runs) = (NewNode(Connect(_proxy)), new CondQueue<long>());
        var leading = node.GetLock("l").RunAsync((lease, token) => Task.Delay(runs.TryAdd(lease.FencingToken) && runs.Count < 2 ? Timeout.Infinite : 0, token));
        await B.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var stale = await node.GetQueue<int>("q").TakeAsync("k").Soon();
        Until(() => runs.Count == 1);

        _proxy.Stall();
        var (usurper, again) = (await B.GetLock("l").LockAsync().Soon(), await B.GetQueue<int>("q").TakeAsync("k").Soon());
        _proxy.Resume();

        await Throws<InvalidOperationException>(stale.CompleteAsync().AsTask());
        await again.CompleteAsync().Soon();
        (runs.Count, usurper.Lost.IsCancellationRequested).Should().Be((1, false));
        await usurper.DisposeAsync().Soon();
        await leading.Soon();
        new[] { runs.TakeAsync().Now(), usurper.FencingToken, runs.TakeAsync().Now() }.Should().BeInAscendingOrder();
    }

    [Test]
    public async Task A_silent_waiter_expires_from_the_line_and_joins_again_when_it_is_back()
    {
        var holder = await A.GetLock("l").LockAsync().Soon();
        var silent = NewNode(Connect(_proxy)).GetLock("l").LockAsync().AsTask();
        UntilInLine("l", 2);
        _proxy.Stall();
        var behind = B.GetLock("l").LockAsync().AsTask();

        await holder.DisposeAsync().Soon();

        holder = await behind.Soon();
        _proxy.Resume();
        UntilInLine("l", 2);
        silent.IsCompleted.Should().BeFalse();
        await holder.DisposeAsync().Soon();
        await silent.Soon();
    }

    [Test]
    public async Task No_waiter_sleeps_through_its_turn([Values("subscription dropped", "disconnected")] string fault)
    {
        // After a reconnection the waiters must look at once, and not at the fallback timer.
        Lease = fault == "disconnected" ? 10 * Minute : Lease;
        var redis = Connect(_proxy);
        var (node, holder) = (NewNode(redis), await A.GetLock("x").LockAsync().Soon());
        Task[] waits = [node.GetLock("x").LockAsync().AsTask(), node.GetTrigger("x").WaitAsync().AsTask(), node.GetValue<int>("x").WaitAsync(_ => true).AsTask(), Take(node.GetQueue<int>("x"))];
        _ = node.GetQueue<int>("x").TakeAsync("idle").AsTask();
        Array.ForEach(["lock", "trigger", "value", "queue"], kind => UntilSubscribed(kind, "x"));
        await redis.GetDatabase().PingAsync();

        (fault == "disconnected" ? _proxy.Stall : (Action)(() => redis.GetSubscriber().UnsubscribeAll()))();
        await holder.DisposeAsync().Soon();
        await Task.WhenAll(A.GetTrigger("x").SignalAsync().AsTask(), A.GetValue<int>("x").SetAsync(1).AsTask(), A.GetQueue<int>("x").AddAsync("k", 1).AsTask()).Soon();
        (fault == "disconnected" ? _proxy : null)?.Cut();

        await Task.WhenAll(waits).Soon();
    }

    [Test]
    public async Task A_lease_is_not_renewed_after_its_acquire_or_release_lost_its_reply([Values] bool isRelease)
    {
        using var cancellation = new CancellationTokenSource();
        var mutex = NewNode(Connect(_proxy)).GetLock("l");
        var lease = await mutex.LockAsync().Soon();
        await (isRelease ? default : lease.DisposeAsync()).Soon();

        _proxy.Replies.Reset();
        var call = isRelease ? lease.DisposeAsync().AsTask() : mutex.LockAsync(cancellation.Token).AsTask();
        UntilInLine("l", isRelease ? 0 : 1);
        cancellation.Cancel();
        _proxy.Cut();

        await Task.WhenAny(call).Soon();
        (call.IsCanceled, (await B.GetLock("l").LockAsync().Soon()).FencingToken > lease.FencingToken).Should().Be((!isRelease, true));
    }

    [Test]
    public async Task A_write_whose_reply_is_lost_is_applied_once([Values("add", "update", "complete")] string write)
    {
        Lease = 10 * Minute;
        var node = NewNode(Connect(_proxy));
        var (queue, value, calls) = (node.GetQueue<int>("q"), node.GetValue<int>("v"), 0);
        await value.SetAsync(0).Soon();
        await queue.AddAsync("k", 0).Soon();
        var delivery = await queue.TakeAsync("k").Soon();

        (write == "update" ? null : _proxy)?.Replies.Reset();
        var call = write switch { "add" => queue.AddAsync("k", 1).AsTask(), "complete" => delivery.CompleteAsync().AsTask(), _ => value.UpdateAsync(Change).AsTask() };
        Until(() => _proxy.Replies.WaiterCount > 0 && StoredKeys().Any(key => key.Contains("receipt", StringComparison.Ordinal)));
        _proxy.Cut();

        await call.Soon();
        (write == "add" ? await Take(queue) : write == "update" ? (await value.GetAsync().Soon()).Value * calls : 1).Should().Be(1);
        await ShouldBeEmpty(queue);

        int Change(int old)
        {
            (++calls == 1 ? _proxy : null)?.Replies.Reset();
            return old + 1;
        }
    }

    [Test]
    public async Task A_take_whose_reply_is_lost_or_comes_after_its_cancellation_loses_nothing([Values] bool isLost, [Values] bool triesOnce)
    {
        // A late reply must be given back, and not left to its lease.
        Lease = isLost ? Lease : 10 * Minute;
        using var cancellation = new CancellationTokenSource();
        var queue = NewNode(Connect(_proxy)).GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        _proxy.Replies.Reset();
        var take = queue.TryTakeAsync("k", triesOnce ? TimeSpan.Zero : Minute, cancellation.Token).AsTask();
        Until(() => StoredKeys().Any(key => key.EndsWith(":taken", StringComparison.Ordinal)));

        cancellation.Cancel();
        await Throws<OperationCanceledException>(take);
        (isLost ? _proxy.Cut : (Action)_proxy.Resume)();

        (await Take(B.GetQueue<int>("q"))).Should().Be(1);
    }

    [Test]
    public async Task A_write_gives_up_after_the_lease_time_and_a_wait_goes_on()
    {
        var node = NewNode(Connect(_proxy, ",asyncTimeout=500"));
        _proxy.Stall();
        var wait = node.GetValue<int>("v").WaitAsync(_ => true).AsTask();

        (await Throws<Exception>(node.GetTrigger("t").SetAsync().AsTask())).Should().Match(error => error is RedisTimeoutException || error is RedisConnectionException);
        await B.GetValue<int>("v").SetAsync(7).Soon();
        _proxy.Cut();

        (await wait.Soon()).Should().Be(7);
    }
}
