using Coordination.Async.Hosting;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A semaphore's nodes are cut off, and its server forgets. Leases end on the server's clock, so some of these take real seconds.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Standalone))]
[Parallelizable(ParallelScope.Children)]
public sealed class SemaphoreFaultTests(string backEnd) : NodeFixture(backEnd)
{
    private static readonly TimeSpan ShortLease = TimeSpan.FromSeconds(3);

    private IDatabase Database => Admin.GetDatabase();

    [Test]
    public async Task Cut_off_holders_are_told_before_their_permits_go_on_and_the_others_keep_theirs()
    {
        Lease = ShortLease;
        var proxy = Own(new Proxy(Port));
        var far = NewNode(Connect(proxy)).GetSemaphore("s", 4);
        SharedLockLease[] kept = [await A.GetSemaphore("s", 4).LockAsync().Soon(), await A.GetSemaphore("s", 4).LockAsync().Soon()];
        SharedLockLease[] cutOff = [await far.LockAsync().Soon(), await far.LockAsync().Soon()];
        var wereTold = cutOff.Select(_ => B.GetSemaphore("s", 4).LockAsync().AsTask().ContinueWith(
            next => cutOff.All(lease => lease.Lost.IsCancellationRequested && lease.FencingToken < next.Result.FencingToken), TaskScheduler.Default)).ToArray();
        UntilStored(holders: 4, waiters: 2);

        proxy.Stall();

        (await Task.WhenAll(wereTold).Soon()).Should().Equal(true, true);
        proxy.Resume();
        (await far.TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
        kept.Should().NotContain(lease => lease.Lost.IsCancellationRequested);
    }

    [Test]
    public async Task A_dead_waiter_loses_its_place_and_joins_again_when_it_is_back([Values] bool getsItsTurn)
    {
        Lease = ShortLease;
        var proxy = Own(new Proxy(Port));
        var holder = await A.GetSemaphore("s", 1).LockAsync().Soon();
        var silent = NewNode(Connect(proxy)).GetSemaphore("s", 1).LockAsync().AsTask();
        UntilStored(holders: 1, waiters: 1);
        proxy.Stall();
        var behind = B.GetSemaphore("s", getsItsTurn ? 1 : 2).LockAsync().AsTask();

        await (getsItsTurn ? holder.DisposeAsync() : default).Soon();

        var next = await behind.Soon();
        proxy.Resume();
        UntilStored(holders: getsItsTurn ? 1 : 2, waiters: 1);
        await Task.WhenAll(holder.DisposeAsync().AsTask(), next.DisposeAsync().AsTask()).Soon();
        (await silent.Soon()).FencingToken.Should().BeGreaterThan(next.FencingToken);
    }

    [Test]
    public async Task A_call_whose_reply_is_lost_counts_once([Values("acquire", "cancelled acquire", "release")] string call)
    {
        using var cancellation = new CancellationTokenSource();
        var proxy = Own(new Proxy(Port));
        var semaphore = NewNode(Connect(proxy)).GetSemaphore("s", 5);
        var (kept, other) = (await semaphore.LockAsync().Soon(), await semaphore.LockAsync().Soon());

        proxy.Replies.Reset();
        var pending = call == "release" ? other.DisposeAsync().AsTask() : semaphore.LockAsync(cancellation.Token).AsTask();
        UntilStored(holders: call == "release" ? 1 : 3, waiters: 0);
        (call == "cancelled acquire" ? cancellation : null)?.Cancel();
        proxy.Cut();

        await Task.WhenAny(pending).Soon();
        await semaphore.LockAsync().Soon();
        Database.SortedSetLength(Key("holders")).Should().Be(call switch { "acquire" => 4, "release" => 2, _ => 3 });
        (pending.IsCanceled, kept.Lost.IsCancellationRequested).Should().Be((call == "cancelled acquire", false));
    }

    [Test]
    public async Task A_permit_whose_reply_comes_too_late_goes_to_the_next_in_line()
    {
        Lease = ShortLease;
        var proxy = Own(new Proxy(Port));
        var slow = NewNode(Connect(proxy)).GetSemaphore("s", 1);
        await (await slow.LockAsync().Soon()).DisposeAsync().Soon();
        proxy.Replies.Reset();
        var late = slow.LockAsync().AsTask();
        UntilStored(holders: 1, waiters: 0);

        var next = await B.GetSemaphore("s", 1).LockAsync().Soon();
        proxy.Resume();

        UntilStored(holders: 1, waiters: 1);
        late.IsCompleted.Should().BeFalse();
        await next.DisposeAsync().Soon();
        (await late.Soon()).FencingToken.Should().BeGreaterThan(next.FencingToken);
    }

    [Test]
    public async Task After_a_release_and_a_grant_are_undone_the_new_holder_is_told_and_the_old_permit_is_freed()
    {
        var semaphore = A.GetSemaphore("s", 2);
        var (released, kept) = (await semaphore.LockAsync().Soon(), await semaphore.LockAsync().Soon());
        var restore = Snapshot();
        await released.DisposeAsync().Soon();
        var forgotten = await semaphore.LockAsync().Soon();

        restore();

        await semaphore.LockAsync().Soon();
        (forgotten.Lost.IsCancellationRequested, kept.Lost.IsCancellationRequested).Should().Be((true, false));
        UntilStored(holders: 2, waiters: 0);
    }

    [Test]
    public async Task A_waiter_that_was_passed_in_lost_writes_gets_a_greater_token()
    {
        var proxy = Own(new Proxy(Port));
        var holder = await A.GetSemaphore("s", 1).LockAsync().Soon();
        var waiter = NewNode(Connect(proxy, ",asyncTimeout=60000")).GetSemaphore("s", 1).LockAsync().AsTask();
        UntilStored(holders: 1, waiters: 1);
        proxy.Stall();
        await holder.DisposeAsync().Soon();
        var restore = Snapshot();
        Database.KeyDelete([Key("holders"), Key("sessions"), Key("counter")]);
        var last = await B.GetSemaphore("s", 1).LockAsync().Soon();
        await last.DisposeAsync().Soon();

        restore();
        proxy.Cut();

        (await waiter.Soon()).FencingToken.Should().BeGreaterThan(last.FencingToken);
    }

    [Test]
    public async Task A_quiet_holder_needs_only_the_shared_renewal_and_hears_when_its_permit_is_evicted_and_taken([Values("holders", "sessions")] string evicted)
    {
        var timers = new ManualTimers();
        var holder = await NewNode(Connect(), timers).GetSemaphore("s", 1).LockAsync().Soon();
        Database.KeyPersist(Key("counter"));
        RenewOnce(timers);
        Database.KeyTimeToLive(Key("counter")).Should().BeNull("only the semaphore's own script prolongs its keys");

        Database.KeyDelete(Key(evicted));

        (await B.GetSemaphore("s", 1).LockAsync().Soon()).FencingToken.Should().BeGreaterThan(holder.FencingToken);
        Until(() =>
        {
            timers.Fire();
            return holder.Lost.IsCancellationRequested;
        });
    }

    [Test]
    public async Task Many_holders_and_waiters_share_renewals_and_leave_only_a_counter_that_expires()
    {
        const int Permits = 300;
        var (redis, timers) = (Connect(), new ManualTimers());
        var semaphore = NewNode(redis, timers).GetSemaphore("s", Permits);
        var waits = Enumerable.Range(0, 2 * Permits).Select(_ => semaphore.LockAsync().AsTask()).ToArray();
        UntilStored(holders: Permits, waiters: Permits);
        UntilSubscribed("semaphore", "s");
        var before = redis.OperationCount;

        RenewOnce(timers);
        RenewOnce(timers);

        (redis.OperationCount - before).Should().BeLessThan(Permits / 3);
        await Task.WhenAll(waits.Select(async wait => await (await wait).DisposeAsync())).Soon();
        StoredKeys().Should().Equal("v1:{semaphore:s}:counter");
        Database.KeyTimeToLive(Key("counter")).Should().BePositive();
    }

    private RedisKey Key(string part) => $"{Prefix}:v1:{{semaphore:s}}:{part}";

    private void UntilStored(int holders, int waiters) => Until(() => (Database.SortedSetLength(Key("holders")), Database.SortedSetLength(Key("line"))) == (holders, waiters));

    /// <summary>Fires the timers until the only session has been prolonged.</summary>
    private void RenewOnce(ManualTimers timers)
    {
        var before = Expiry();
        Until(() =>
        {
            timers.Fire();
            return Expiry() > before;
        });

        double Expiry() => Database.SortedSetRangeByRankWithScores(Key("sessions")).Single().Score;
    }

    /// <summary>Gives an action that puts the semaphore's keys back as they are now.</summary>
    private Action Snapshot()
    {
        RedisKey[] keys = [Key("holders"), Key("line"), Key("sessions"), Key("counter")];
        var saved = keys.Select(key => (Key: key, Members: Database.SortedSetRangeByRankWithScores(key))).Where(set => set.Members.Length > 0).ToList();
        return () =>
        {
            Database.KeyDelete(keys);
            saved.ForEach(set => Database.SortedSetAdd(set.Key, set.Members));
        };
    }

    /// <summary>A real Redis that each test has to itself.</summary>
    [TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
    public sealed class OnItsOwnServer(string backEnd) : OwnServersFixture(backEnd)
    {
        [Test]
        public async Task A_restart_keeps_the_holders_with_an_append_only_file_and_tells_them_without_one([Values] bool persists)
        {
            (Primary, Lease) = (Start("--appendonly", persists ? "yes" : "no", "--appendfsync", "always"), TimeSpan.FromSeconds(20));
            SharedLockLease[] holders = [await A.GetSemaphore("s", 2).LockAsync().Soon(), await A.GetSemaphore("s", 2).LockAsync().Soon()];
            var next = B.GetSemaphore("s", 2).LockAsync().AsTask();
            UntilSubscribed("semaphore", "s");

            Primary.Kill();
            Primary.Start();
            await (persists ? holders[1].DisposeAsync() : default).Soon();

            (await next.Soon()).FencingToken.Should().BeGreaterThan(holders[1].FencingToken);
            Until(() => persists || holders.All(lease => lease.Lost.IsCancellationRequested));
            holders[0].Lost.IsCancellationRequested.Should().Be(!persists);
            (await B.GetSemaphore("s", 2).TryLockAsync(TimeSpan.Zero).Soon() is null).Should().Be(persists);
        }

        [Test]
        public async Task The_documented_user_hands_a_permit_on_while_memory_is_full()
        {
            Primary = Start();
            AddDocumentedUser([Primary]);
            var (one, other) = (NewNode(Connect(settings: ",user=app,password=PASSWORD")), NewNode(Connect(settings: ",user=app,password=PASSWORD")));
            var holder = await one.GetSemaphore("s", 1).LockAsync().Soon();
            var next = other.GetSemaphore("s", 1).LockAsync().AsTask();
            UntilSubscribed("semaphore", "s");
            Cli(Primary, "config", "set", "maxmemory", "1").Should().Be("OK");

            await holder.DisposeAsync().Soon();

            (await next.Soon()).FencingToken.Should().BeGreaterThan(holder.FencingToken);
        }
    }
}
