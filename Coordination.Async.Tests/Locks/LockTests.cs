namespace Coordination.Async.Tests;

public sealed class LockTests
{
    private static IEnumerable<TestCaseData> Exclusive =>
        [new TestCaseData(new AsyncLock()).SetArgDisplayNames("AsyncLock"), new TestCaseData(new AsyncReaderWriterLock().Writer).SetArgDisplayNames("Writer")];

    [TestCaseSource(nameof(Exclusive))]
    public void A_stale_copied_or_default_handle_does_not_free_the_next_holder(AsyncLocker locker)
    {
        var first = locker.Hold();
        var copy = first;
        var next = locker.LockAsync();
        first.Dispose();
        var second = next.Now();

        first.Dispose();
        copy.Dispose();
        default(LockHandle).Dispose();
        locker.IsFree().Should().BeFalse();

        second.Dispose();
        using var third = locker.Hold();
        second.Dispose();
        locker.IsFree().Should().BeFalse();
    }

    [Test]
    public void A_stale_handle_does_not_free_another_lock_that_reuses_its_record()
    {
        var (one, other) = (new AsyncReaderWriterLock(), new AsyncReaderWriterLock());
        using var kept = one.Reader.Hold();
        var stale = one.Reader.Hold();
        stale.Dispose();
        var first = other.Reader.Hold();
        using var reused = other.Reader.Hold();
        first.Dispose();

        stale.Dispose();

        other.Writer.IsFree().Should().BeFalse();
    }

    [TestCaseSource(nameof(Exclusive))]
    public async Task A_hundred_thousand_waiters_that_never_yield_go_in_order_without_overflowing_the_stack(AsyncLocker locker)
    {
        var order = new List<int>();
        var holder = locker.Hold();
        var tasks = Enumerable.Range(0, 100_000).Select(async index =>
        {
            using var held = await locker.LockAsync().ConfigureAwait(false);
            order.Add(index);
        }).ToArray();

        holder.Dispose();

        await Task.WhenAll(tasks).Soon();
        order.SequenceEqual(Enumerable.Range(0, tasks.Length)).Should().BeTrue();
    }

    [Test]
    public void Neighbouring_readers_go_in_together_and_nobody_overtakes()
    {
        var locks = new AsyncReaderWriterLock();
        var holder = locks.Writer.Hold();
        var (one, two, writer, three) = (locks.Reader.LockAsync(), locks.Reader.LockAsync(), locks.Writer.LockAsync(), locks.Reader.LockAsync());

        holder.Dispose();
        locks.WaiterCount.Should().Be(2);
        locks.Reader.IsFree().Should().BeFalse("a writer is queued");
        one.Now().Dispose();
        writer.IsCompleted.Should().BeFalse();
        two.Now().Dispose();
        three.IsCompleted.Should().BeFalse();
        writer.Now().Dispose();

        three.IsCompletedSuccessfully.Should().BeTrue();
    }

    [Test]
    public void A_writer_that_leaves_lets_the_readers_behind_it_in([Values] bool timesOut)
    {
        var clock = new FakeTimeProvider();
        using var cancellation = new CancellationTokenSource();
        var locks = new AsyncReaderWriterLock(new() { TimeProvider = clock });
        using var holder = locks.Reader.Hold();
        _ = locks.Writer.LockAsync(Minute, cancellation.Token);
        var reader = locks.Reader.LockAsync();

        (timesOut ? () => clock.Advance(Minute) : (Action)cancellation.Cancel)();

        reader.IsCompletedSuccessfully.Should().BeTrue();
    }

    [Test, Category("Race")]
    public void A_handle_disposed_on_two_threads_while_a_third_locks_releases_once()
    {
        using var racers = new Racers(3);
        var mutex = new AsyncLock();
        for (var round = 0; round < 3_000; round++)
        {
            var held = mutex.Hold();
            ValueTask<LockHandle> next = default;

            racers.Run(() => held.Dispose(), () => held.Dispose(), () => next = mutex.LockAsync());

            using var nextHeld = next.Now();
            mutex.IsFree().Should().BeFalse();
        }
    }

    [Test, Category("Race")]
    public async Task Readers_and_writers_that_come_and_give_up_at_random_exclude_each_other()
    {
        const int Writing = 1_000;
        var locks = new AsyncReaderWriterLock();
        var (inside, violations) = (0, 0);

        await Task.WhenAll(Enumerable.Range(0, 4).Select(seed => Task.Run(async () =>
        {
            var random = new Random(seed);
            for (var i = 0; i < 10_000; i++)
            {
                using var cancellation = new CancellationTokenSource();
                var weight = random.Next(3) == 0 ? Writing : 1;
                var wait = (weight == Writing ? locks.Writer : locks.Reader).LockAsync(cancellation.Token).AsTask();
                (random.Next(8) == 0 ? cancellation : null)?.Cancel();
                await Task.WhenAny(wait);
                if (!wait.IsCanceled)
                {
                    using var held = await wait;
                    var now = Interlocked.Add(ref inside, weight);
                    Interlocked.Add(ref violations, now > Writing ? 1 : 0);
                    await (random.Next(4) == 0 ? Task.Run(() => { }) : Task.CompletedTask);
                    Interlocked.Add(ref inside, -weight);
                }
            }
        }))).Soon();

        violations.Should().Be(0);
        locks.Writer.IsFree().Should().BeTrue();
    }
}
