namespace Coordination.Async.Tests;

/// <summary>Budgets beyond the single parked wait that the contract suite covers.</summary>
public sealed class AllocationTests
{
    private readonly CancellationToken _token = new CancellationTokenSource().Token;

    [Test]
    public void Free_locks_allocate_nothing()
    {
        var (mutex, locks, broadcast) = (new AsyncLock(), new AsyncReaderWriterLock(), new Broadcast());

        Budget.BytesForEach(1_000, () =>
        {
            using var held = mutex.LockAsync(_token).Result;
            using var reader = locks.Reader.LockAsync(Minute, _token).Result;
            using var secondReader = locks.Reader.LockAsync(_token).Result;
            broadcast.HoldLockAsync(static guard => guard.Broadcast(), _token).GetAwaiter().GetResult();
            return mutex.TryLockAsync(TimeSpan.Zero, _token).Result is null;
        }).Should().Be(0);
    }

    [Test]
    public void Stored_items_allocate_nothing()
    {
        var queue = new KeyedQueue<string, int>(options: new() { ItemLifetime = Minute });

        Budget.BytesForEach(1_000, () => queue.TryAdd("a", 1) && queue.TryAdd("a", 2) && queue.TryTake("a", out _) && queue.Clear() == 1).Should().Be(0);
    }

    [Test]
    public void A_steady_ten_thousand_waiters_allocate_nothing()
    {
        var queue = new KeyedQueue<int, int>();
        var takes = new ValueTask<int>[10_000];

        var bytes = Budget.BytesForEach(3, () =>
        {
            for (var key = 0; key < takes.Length; key++)
            {
                takes[key] = queue.TakeAsync(key, Minute, _token);
            }

            var right = true;
            for (var key = 0; key < takes.Length; key++)
            {
                right &= queue.TryAdd(key, key) && takes[key].Result == key;
            }

            return right;
        });

        (bytes / takes.Length).Should().Be(0);
    }

    [Test]
    public void A_load_that_hovers_at_a_power_of_two_does_not_keep_resizing_the_deadline_heap()
    {
        var semaphore = new AsyncSemaphore(0, options: new() { TimeProvider = new FakeTimeProvider() });
        var waits = new Queue<ValueTask>();

        bool Drift()
        {
            for (var turn = 0; turn < 120_000; turn++)
            {
                for (var wanted = turn < 60_000 ? 16_800 : 16_000; waits.Count < wanted;)
                {
                    waits.Enqueue(semaphore.WaitAsync(Minute));
                }

                semaphore.Release();
                waits.Dequeue().GetAwaiter().GetResult();
            }

            return semaphore.WaiterCount == waits.Count;
        }

        // One resize is a quarter of a megabyte or more. Waiters that retire take far less.
        Budget.BytesForEach(3, Drift).Should().BeLessThan(50_000);
    }

    [Test]
    public void Timed_waits_that_come_and_go_behind_an_earlier_deadline_leave_nothing()
    {
        var queue = new KeyedQueue<int, int>(options: new() { TimeProvider = new FakeTimeProvider() });
        _ = queue.TakeAsync(0, Minute);

        Budget.BytesForEach(10_000, () =>
        {
            var take = queue.TakeAsync(1, 2 * Minute, _token);
            return queue.TryAdd(1, 1) && take.Result == 1;
        }).Should().Be(0);
    }
}
