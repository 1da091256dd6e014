namespace Coordination.Async.Tests;

public sealed class KeyedLockTests
{
    private readonly KeyedLock<string> _locks = new(StringComparer.OrdinalIgnoreCase);

    [Test]
    public void Keys_are_independent_and_equal_keys_exclude_each_other()
    {
        var a = _locks.LockAsync("a").Now();
        var b = _locks.LockAsync("b").Now();
        var next = _locks.LockAsync("A");
        (_locks.KeyCount, _locks.WaiterCount, _locks.TryLock("B", out _)).Should().Be((2, 1, false));

        b.Dispose();
        next.IsCompleted.Should().BeFalse();
        a.Dispose();
        next.Now().Dispose();

        (_locks.KeyCount, _locks.WaiterCount).Should().Be((0, 0));
    }

    [Test]
    public void A_stale_handle_frees_neither_the_next_holder_nor_another_key()
    {
        var stale = _locks.LockAsync("a").Now();
        var next = _locks.LockAsync("a");
        stale.Dispose();

        stale.Dispose();
        _locks.TryLock("a", out _).Should().BeFalse();
        next.Now().Dispose();
        using var other = _locks.LockAsync("b").Now();
        stale.Dispose();

        _locks.TryLock("b", out _).Should().BeFalse();
    }

    [Test]
    public void A_free_key_is_not_kept_alive()
    {
        var locks = new KeyedLock<object>();

        Weakly(() =>
        {
            var key = new object();
            var (held, waiting, timedOut) = (locks.LockAsync(key).Now(), locks.LockAsync(key), locks.TryLockAsync(key, TimeSpan.Zero).Now());
            held.Dispose();
            waiting.Now().Dispose();
            timedOut.Should().BeNull();
            return key;
        }).ShouldBeCollected();

        locks.KeyCount.Should().Be(0);
    }

    [Test]
    public void A_comparer_that_throws_or_calls_back_fails_its_own_call_and_no_release_runs_it()
    {
        Action inComparer = null;
        var locks = new KeyedLock<int>(EqualityComparer<int>.Create((x, y) => x == y, key =>
        {
            inComparer?.Invoke();
            return key;
        }));
        var (held, next) = (locks.LockAsync(1).Now(), locks.LockAsync(1));

        inComparer = () => locks.TryLock(3, out _);
        Throws<InvalidOperationException>(() => locks.LockAsync(2).Now());
        inComparer = () => throw new PlantedException();
        Throws<PlantedException>(() => locks.TryLockAsync(2, Minute).Now());
        Throws<PlantedException>(() => locks.TryLock(2, out _));
        held.Dispose();
        next.Now().Dispose();

        locks.KeyCount.Should().Be(0);
    }

    [Test]
    public void A_null_key_throws_from_the_call() => Throws<ArgumentNullException>(() => _locks.LockAsync(null)).ParamName.Should().Be("key");

    [Test]
    public void A_keys_handle_is_no_use_to_a_condition() =>
        Throws<SynchronizationLockException>(() => new AsyncCondition(new AsyncLock()).WaitAsync(_locks.LockAsync("a").Now()));

    [Test]
    [Category("Race")]
    public void The_key_count_includes_held_keys_while_others_come_and_go()
    {
        const int Held = 10_000;
        var (locks, isOver, least) = (new KeyedLock<int>(), false, int.MaxValue);
        using var racers = new Racers();
        _ = Take(0, Held);

        racers.Run(
            () =>
            {
                Take(Held, 30 * Held).ForEach(handle => handle.Dispose());
                Volatile.Write(ref isOver, true);
            },
            () =>
            {
                do
                {
                    least = Math.Min(least, locks.KeyCount);
                }
                while (!Volatile.Read(ref isOver));
            });

        least.Should().BeGreaterThanOrEqualTo(Held);

        List<LockHandle> Take(int first, int count) => [.. Enumerable.Range(first, count).Select(key => locks.LockAsync(key).Result)];
    }

    [Test]
    [Category("Race")]
    public async Task Few_keys_that_keep_emptying_never_have_two_holders()
    {
        var (locks, holders, overlaps) = (new KeyedLock<int>(), new int[3], 0);

        await Task.WhenAll(Enumerable.Range(0, 4).Select(seed => Task.Run(async () =>
        {
            var random = new Random(seed);
            for (var i = 0; i < 50_000; i++)
            {
                var key = random.Next(holders.Length);
                if (await locks.TryLockAsync(key, random.Next(4) == 0 ? TimeSpan.Zero : Timeout.InfiniteTimeSpan) is { } held)
                {
                    Interlocked.Add(ref overlaps, Interlocked.Increment(ref holders[key]) - 1);
                    if (random.Next(8) == 0)
                    {
                        await Task.Yield();
                    }

                    Interlocked.Decrement(ref holders[key]);
                    held.Dispose();
                    held.Dispose();
                }
            }
        }))).Soon();

        (overlaps, locks.KeyCount, locks.WaiterCount).Should().Be((0, 0, 0));
    }
}
