namespace Coordination.Async.ModelTests;

public sealed class LockModels
{
    [Test]
    public void A_lock_is_handed_on_past_a_cancellation_and_a_stale_handle() => Explore(["served", "cancelled"], () =>
    {
        var (mutex, room, cancellation, ending) = (new AsyncLock(), new Room(), new CancellationTokenSource(), "");

        Race(
            () => room.Write(Await(mutex.LockAsync())),
            () => room.Write(Await(mutex.LockAsync())),
            () => ending = Ending(mutex.LockAsync(cancellation.Token), room.Write),
            cancellation.Cancel);

        (IsFree(mutex), mutex.WaiterCount).Should().Be((true, 0));
        return ending;
    });

    [Test]
    public void Two_copies_of_a_handle_disposed_at_once_release_one_hold() => Explore(["1"], () =>
    {
        var mutex = new AsyncLock();
        var held = Await(mutex.LockAsync());
        _ = (mutex.LockAsync(), mutex.LockAsync());

        Race(held.Dispose, held.Dispose);

        return $"{mutex.WaiterCount}";
    });

    [Test]
    public void A_lock_that_has_no_queue_yet_has_one_holder() => Explore(
        ["free"],
        () =>
        {
            var (mutex, room) = (new AsyncLock(), new Room());

            Race(Visit, Visit, Visit);

            (IsFree(mutex), mutex.WaiterCount).Should().Be((true, 0));
            return "free";

            void Visit() => room.Write(Await(mutex.LockAsync()));
        },
        Plant.SplitAtomic("PermitCount", "TryChange"),
        Plant.SplitAtomic("PermitCount", "MakeQueue"));

    [Test]
    public void A_generation_that_outgrows_its_bits_leaves_old_handles_dead() => Explore(["free"], () =>
    {
        var (count, room) = (new WornCount(), new Room());
        var first = Await(count.Acquire(1, new WaitLimit(default)).AsValueTask());
        first.Dispose();

        Race(Visit, Visit, Visit, first.Dispose);

        (count.Free, count.WaiterCount, count.Generation > int.MaxValue * 2L).Should().Be((1, 0, true));
        return "free";

        void Visit() => room.Write(Await(count.Acquire(1, new WaitLimit(default)).AsValueTask()));
    });

    [Test]
    public void Two_copies_of_a_second_readers_handle_give_back_one_permit() => Explore(
        ["2"],
        () =>
        {
            var semaphore = new AsyncSemaphore(3);
            using var first = Await(semaphore.LockAsync());
            var second = Await(semaphore.LockAsync());

            Race(second.Dispose, second.Dispose);

            semaphore.CurrentCount.Should().Be(2);
            return $"{semaphore.CurrentCount}";
        },
        Plant.SplitAtomic("PooledHold", "TryEndFastRelease"));

    [Test]
    public void A_key_that_empties_and_is_used_again_has_one_holder() => Explore(["served", "timed out"], () =>
    {
        var (locks, room, ending) = (new KeyedLock<int>(), new Room(), "");

        Race(
            () => room.Write(Await(locks.LockAsync(1))),
            () => room.Write(Await(locks.LockAsync(1))),
            () => ending = Ending(locks.TryLockAsync(1, TimeSpan.Zero), held => held is not null && room.Write(held.Value)));

        (locks.KeyCount, locks.WaiterCount).Should().Be((0, 0));
        return ending;
    });

    [Test]
    public void Readers_a_writer_that_leaves_and_an_upgrade_exclude_each_other() => Explore(["served", "cancelled"], () =>
    {
        var (locks, room, cancellation, ending) = (new AsyncReaderWriterLock(), new Room(), new CancellationTokenSource(), "");

        Race(
            () => room.Read(Await(locks.Reader.LockAsync())),
            () => ending = Ending(locks.Writer.LockAsync(cancellation.Token), room.Write),
            () =>
            {
                using var held = Await(locks.UpgradeableReader.LockAsync());
                room.Write(Await(locks.UpgradeAsync(held)));
            },
            cancellation.Cancel);

        (IsFree(locks.Writer), locks.WaiterCount).Should().Be((true, 0));
        return ending;
    });

    [Test]
    public void A_reader_behind_a_cancelled_writer_gets_in_while_another_reads() => Explore(["cancelled"], () =>
    {
        var (locks, cancellation, ending) = (new AsyncReaderWriterLock(), new CancellationTokenSource(), "");
        using var reading = Await(locks.Reader.LockAsync());

        Race(() => ending = Ending(locks.Writer.LockAsync(cancellation.Token), _ => true), () => Await(locks.Reader.LockAsync()).Dispose(), cancellation.Cancel);

        return ending;
    });

    [Test]
    public void A_signal_that_races_the_first_waiters_token_wakes_exactly_one() => Explore(["served", "cancelled"], () =>
    {
        var (condition, room, cancellation, ending) = (new AsyncCondition(new AsyncLock()), new Room(), new CancellationTokenSource(), "");
        var firstHold = Await(condition.Locker.LockAsync());
        var first = condition.TryWaitAsync(firstHold, Timeout.InfiniteTimeSpan, cancellation.Token);
        var secondHold = Await(condition.Locker.LockAsync());
        var second = condition.TryWaitAsync(secondHold, Timeout.InfiniteTimeSpan);

        Race(
            () =>
            {
                var held = Await(condition.Locker.LockAsync());
                condition.Signal();
                room.Write(held);
            },
            cancellation.Cancel,
            () =>
            {
                ending = Ending(first, woken => woken);
                room.Write(firstHold);
                (ending == "served" ? condition : null)?.Signal();
            },
            () => (Await(second) && room.Write(secondHold)).Should().BeTrue());

        IsFree(condition.Locker).Should().BeTrue();
        return ending;
    });

    [Test]
    public void A_condition_loop_misses_no_change_and_ends_with_its_lock() => Explore(["served", "timed out"], () =>
    {
        var (clock, room, isOpen, ending) = (new ManualClock(), new Room(), false, "");
        var condition = new AsyncCondition(new AsyncLock(new() { TimeProvider = clock }));

        Race(
            () =>
            {
                var held = Await(condition.Locker.LockAsync());
                ending = Ending(condition.TryWaitUntilAsync(held, () => isOpen, Minute), met => met);
                room.Write(held);
            },
            () =>
            {
                var held = Await(condition.Locker.LockAsync());
                isOpen = true;
                room.Write(held);
                condition.Signal();
            },
            clock.PassAMinute);

        IsFree(condition.Locker).Should().BeTrue();
        return ending;
    });

    [Test]
    public void A_semaphores_permits_add_up_across_its_fast_path() => Explore(["served", "cancelled"], () =>
    {
        var (semaphore, cancellation, ending) = (new AsyncSemaphore(1), new CancellationTokenSource(), "");

        Race(
            () => Await(semaphore.LockAsync()).Dispose(),
            () => ending = Ending(semaphore.TryWaitAsync(Timeout.InfiniteTimeSpan, cancellation.Token), taken => taken),
            () => semaphore.Release(),
            cancellation.Cancel);

        semaphore.CurrentCount.Should().Be(ending == "served" ? 1 : 2);
        return ending;
    });

    /// <summary>A lock whose generation is two holds short of its carry.</summary>
    private sealed class WornCount : PermitCount
    {
        public WornCount()
            : base(1) => Word += (1L << 32) - (2 * OneGeneration);

        protected override LockQueue NewQueue(PrimitiveOptions options) => new(this, 1, "worn", options);
    }

    /// <summary>What a lock guards. Each visit lets other threads run, and ends by disposing its handle twice.</summary>
    private sealed class Room
    {
        private const int Writer = 100;

        private int _inside;

        public bool Write(LockHandle held) => Visit(held, Writer, mostInside: Writer);

        public bool Read(LockHandle held) => Visit(held, 1, mostInside: Writer - 1);

        private bool Visit(LockHandle held, int weight, int mostInside)
        {
            (_inside += weight).Should().BeLessThanOrEqualTo(mostInside, "holders must exclude each other");
            Thread.Yield();
            _inside -= weight;
            held.Dispose();
            held.Dispose();
            return true;
        }
    }
}
