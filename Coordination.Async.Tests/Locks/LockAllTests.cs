namespace Coordination.Async.Tests;

/// <summary>Several keys in one call, with stripes and with one table.</summary>
[TestFixture(true)]
[TestFixture(false)]
public sealed class LockAllTests(bool striped)
{
    private readonly KeyedLock<int> _locks = new(striped ? null : EqualityComparer<int>.Create((a, b) => a == b, key => key % 2));

    [Test]
    public void No_keys_need_no_wait_and_bad_keys_lock_nothing()
    {
        var names = new KeyedLock<string>(striped ? null : StringComparer.OrdinalIgnoreCase);

        names.LockAllAsync([]).Now().Dispose();
        Throws<OperationCanceledException>(() => names.LockAllAsync([], Cancelled).Now());
        Throws<ArgumentNullException>(() => names.LockAllAsync(null).AsTask());
        Throws<ArgumentException>(() => names.LockAllAsync(["a", null]).AsTask());
        Throws<PlantedException>(() => names.LockAllAsync("ab".Select(letter => letter == 'a' ? "a" : throw new PlantedException())).Now());

        names.KeyCount.Should().Be(0);
        names.LockAllAsync(["a", "A", "a"]).Now().Dispose();
    }

    [Test]
    public void The_keys_are_read_once_at_the_call()
    {
        var (holder, keys, reads) = (_locks.LockAsync(2).Now(), new List<int> { 1, 2 }, 0);
        var all = _locks.LockAllAsync(keys.Where(_ => ++reads > 0));
        keys.Clear();

        holder.Dispose();
        all.Now().Dispose();

        (reads, _locks.KeyCount).Should().Be((2, 0));
    }

    [Test]
    public void A_stale_handle_releases_no_key_of_a_later_call()
    {
        var stale = _locks.LockAllAsync([1, 2]).Now();
        stale.Dispose();
        using var held = _locks.LockAllAsync([2, 1]).Now();

        stale.Dispose();

        (_locks.TryLock(1, out _), _locks.TryLock(2, out _)).Should().Be((false, false));
    }

    [Test]
    public void A_comparer_that_throws_at_any_point_leaves_no_key_held([Range(1, 8)] int failingCall)
    {
        var calls = int.MinValue;
        var locks = new KeyedLock<int>(EqualityComparer<int>.Create((a, b) => Fails() || a == b, _ => Fails() ? 1 : 0));
        var holder = locks.LockAsync(striped ? 2 : 4).Now();
        calls = 0;

        Throws<PlantedException>(() => locks.LockAllAsync([1, 2, 3, 4]).Now());
        holder.Dispose();

        (locks.KeyCount, locks.WaiterCount).Should().Be((0, 0));

        bool Fails() => ++calls == failingCall ? throw new PlantedException() : false;
    }

    [Test]
    public void A_long_chain_of_calls_that_give_up_or_are_served_does_not_grow_the_stack()
    {
        using var cancellation = new CancellationTokenSource();
        var holder = _locks.LockAllAsync([0, 1]).Now();
        var waits = Enumerable.Range(0, 20_000).Select(_ => _locks.LockAllAsync([1, 0, 2], cancellation.Token)).ToList();
        var last = _locks.LockAsync(2);

        cancellation.Cancel();

        waits.TrueForAll(wait => wait.IsCanceled).Should().BeTrue();
        last.Now().Dispose();
        holder.Dispose();
        _locks.KeyCount.Should().Be(0);
    }

    [Test]
    public void No_key_is_kept_afterwards([Values] bool served)
    {
        var locks = new KeyedLock<object>(striped ? null : ReferenceEqualityComparer.Instance);
        using var cancellation = new CancellationTokenSource();
        var holder = locks.LockAsync("busy").Now();

        Weakly(() =>
        {
            var key = new object();
            var all = locks.LockAllAsync([key, "busy"], cancellation.Token);
            (served ? holder.Dispose : (Action)cancellation.Cancel)();
            (served ? () => all.Now().Dispose() : (Action)(() => Throws<OperationCanceledException>(() => all.Now())))();
            return key;
        }).ShouldBeCollected();

        locks.KeyCount.Should().Be(served ? 0 : 1);
    }

    [Test]
    public void A_call_is_served_exactly_when_no_older_one_wants_any_of_its_keys()
    {
        var random = new Random(1);
        var calls = new List<(int[] Keys, ValueTask<LockHandle> Wait, CancellationTokenSource Cancellation)>();
        for (var step = 0; step < 5_000; step++)
        {
            if (random.Next(10) >= calls.Count)
            {
                var (keys, cancellation) = (random.GetItems<int>([0, 1, 2, 3, 64, 65], random.Next(1, 5)), new CancellationTokenSource());
                calls.Add((keys, keys.Length == 1 && step % 2 == 0 ? _locks.LockAsync(keys[0], cancellation.Token) : _locks.LockAllAsync(keys, cancellation.Token), cancellation));
            }
            else
            {
                var index = random.Next(calls.Count);
                calls[index].Cancellation.Cancel();
                (calls[index].Wait.IsCanceled ? default : calls[index].Wait.Now()).Dispose();
                calls.RemoveAt(index);
            }

            var served = calls.Select((call, index) => !calls.Take(index).Any(older => older.Keys.Intersect(call.Keys).Any())).ToList();
            calls.Select(call => call.Wait.IsCompleted).Should().Equal(served);
            (_locks.KeyCount, _locks.WaiterCount).Should().Be((calls.SelectMany(call => call.Keys).Distinct().Count(), served.Count(isServed => !isServed)));
        }
    }

    [Test]
    [Category("Race")]
    public async Task Calls_in_any_order_exclude_each_other_and_never_deadlock()
    {
        var (holders, overlaps) = (new int[5], 0);

        await Task.WhenAll(Enumerable.Range(0, 4).Select(seed => Task.Run(async () =>
        {
            var random = new Random(seed);
            for (var i = 0; i < 2_000; i++)
            {
                var keys = random.GetItems<int>([0, 1, 2, 3, 4], random.Next(1, 4));
                using var cancellation = new CancellationTokenSource();
                var wait = keys.Length == 1 ? _locks.LockAsync(keys[0], cancellation.Token) : _locks.LockAllAsync(keys, cancellation.Token);
                if (i % 4 == 0)
                {
                    cancellation.Cancel();
                }

                var ended = (Task<LockHandle>)await Task.WhenAny((Task)wait.AsTask());
                if (!ended.IsCanceled)
                {
                    using var held = await ended;
                    Interlocked.Add(ref overlaps, keys.Distinct().Count(key => Interlocked.Increment(ref holders[key]) != 1));
                    await Task.Yield();
                    Interlocked.Add(ref overlaps, keys.Distinct().Count(key => Interlocked.Decrement(ref holders[key]) != 0));
                }
            }
        }))).Soon();

        (overlaps, _locks.KeyCount, _locks.WaiterCount).Should().Be((0, 0, 0));
    }
}
