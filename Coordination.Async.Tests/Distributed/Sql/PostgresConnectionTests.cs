using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Connections that are cut or fall silent, directly and behind PgBouncer.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Postgres))]
public sealed class PostgresConnectionTests(string backEnd) : SqlFixture(backEnd)
{
    private Proxy Proxy => field ??= Own(new Proxy(Port));

    private Coordinator Far => field ??= Own(Sql.NewNode(Lease, Sql.NewSource(Proxy.Port)));

    [Test]
    public async Task A_holder_that_is_cut_off_stops_before_another_starts([Values] bool isSilent)
    {
        Lease = ShortLease;

        await Survive(Proxy.Port, victim =>
        {
            (isSilent ? Proxy.Stall : (Action)Proxy.Dispose)();
            return victim.ReadNumberAsync();
        });
    }

    [Test]
    public async Task Holders_waiters_and_deliveries_outlast_a_cut()
    {
        await B.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var (lease, delivery) = (await Far.GetLock("l").LockAsync().Soon(), await Far.GetQueue<int>("q").TakeAsync("k").Soon());
        var other = await B.GetLock("other").LockAsync().Soon();
        var waits = new Task[] { Far.GetTrigger("t").WaitAsync().AsTask(), Take(Far.GetQueue<int>("q"), "later"), Far.GetLock("other").LockAsync().AsTask() };
        UntilInLine("other", 2);
        await Far.GetValue<int>("v").GetAsync().Soon();

        Proxy.Stall();
        await Task.WhenAll(B.GetTrigger("t").SignalAsync().AsTask(), B.GetQueue<int>("q").AddAsync("later", 2).AsTask(), other.DisposeAsync().AsTask()).Soon();
        Proxy.Cut();

        await Task.WhenAll(waits).Soon();
        await delivery.CompleteAsync().Soon();
        (lease.Lost.IsCancellationRequested, await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).Should().Be((false, null));
    }

    [Test]
    public async Task A_write_is_applied_once_whether_its_request_or_its_reply_is_lost([Values("add", "update", "complete", "take", "lock")] string write, [Values] bool isApplied)
    {
        var queue = Far.GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        var delivery = write == "complete" ? await queue.TakeAsync("k", TimeSpan.Zero).Soon() : null;
        var before = Sql.Query("SELECT applied FROM .coord_nodes")[0];
        var lost = isApplied ? Proxy.Replies : Proxy.Requests;
        Action lose = lost.Reset;
        (write == "update" ? null : lose)?.Invoke();

        var call = write switch
        {
            "add" => queue.AddAsync("k", 2).AsTask(),
            "update" => Far.GetValue<int>("v").UpdateAsync(count =>
            {
                lose();
                return count + 1;
            }).AsTask(),
            "complete" => delivery.CompleteAsync().AsTask(),
            "take" => queue.TakeAsync("k", TimeSpan.Zero).AsTask().ContinueWith(taken => taken.Result.CompleteAsync().AsTask(), TaskScheduler.Default).Unwrap(),
            _ => Far.GetLock("l").RunAsync((_, _) => Task.CompletedTask),
        };
        Until(() => lost.WaiterCount > 0 && (!isApplied || !before.Equals(Sql.Query("SELECT applied FROM .coord_nodes")[0])));
        Proxy.Cut();

        await call.Soon();
        (await Drain(B.GetQueue<int>("q"))).Should().Equal(write switch { "add" => [1, 2], "complete" or "take" => [], _ => [1] });
        (await B.GetValue<int>("v").GetAsync().Soon()).Version.Should().Be(write == "update" ? 1 : 0);
        (await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
    }

    [Test]
    public async Task A_wait_misses_no_signal_that_follows_it_though_a_reply_is_lost()
    {
        await Far.GetValue<int>("v").SetAsync(1).Soon();
        Proxy.Replies.Reset();
        var first = Far.GetValue<int>("v").GetAsync().AsTask();
        Until(() => Proxy.Replies.WaiterCount > 0);
        var (wait, signal) = (Far.GetTrigger("t").WaitAsync().AsTask(), Far.GetTrigger("t").SignalAsync().AsTask());

        Proxy.Replies.Signal();
        await first.Soon();
        Until(() => Proxy.Replies.WaiterCount > 0);
        Proxy.Cut();

        await Task.WhenAll(wait, signal).Soon();
    }

    [Test]
    public async Task A_write_that_arrives_after_its_retry_is_not_applied_again()
    {
        await Far.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var late = Sql.Query("SELECT 'SELECT x FROM .coord_apply_1(' || id || ', ' || number + 1 || ', 1000000, true, false, 0, ''{20}'', ''{a}'', ''{late}'', ''{0}'', ''{0}'', ''{0}'', ''{2}'')' FROM .coord_nodes")[0];

        Proxy.Cut();
        await Far.GetQueue<int>("q").AddAsync("k", 2).Soon();

        Sql.Query((string)late).Should().Equal(2L);
        Sql.Labels().Should().HaveCount(2).And.NotContain("late");
    }

    [Test]
    public async Task Disposal_ends_while_the_server_is_silent()
    {
        Lease = TimeSpan.FromDays(1);
        var lease = await Far.GetLock("l").LockAsync().Soon();
        Proxy.Stall();
        var add = Far.GetQueue<int>("q").AddAsync("k", 1).AsTask();

        await Far.DisposeAsync().Soon();

        lease.Lost.IsCancellationRequested.Should().BeTrue();
        await Throws<ObjectDisposedException>(add);
    }

    [Test]
    public async Task In_a_long_outage_calls_fail_by_name_and_waits_go_on()
    {
        Lease = TimeSpan.FromSeconds(1);
        var waiting = Take(Far.GetQueue<int>("q"));
        await Far.GetValue<int>("v").SetAsync(1).Soon();

        Proxy.Stall();

        (await ErrorOf(Far.GetValue<int>("v").SetAsync(2).AsTask())).Should().ContainAll("out of reach", Prefix);
        Proxy.Cut();
        await B.GetQueue<int>("q").AddAsync("k", 7).Soon();
        (await waiting).Should().Be(7);
    }
}
