namespace Coordination.Async.Tests;

/// <summary>Keyed primitives on the system's clock, where keys are spread over several gates.</summary>
public sealed class StripeTests
{
    private const int Keys = 200;

    [Test]
    public void Counts_cover_every_key()
    {
        var (locks, queue) = (new KeyedLock<int>(), new KeyedQueue<string, int>(StringComparer.OrdinalIgnoreCase));
        var holds = Enumerable.Range(0, Keys).Select(key => locks.LockAsync(key).Now()).ToList();
        var waits = Enumerable.Range(0, Keys).Select(key => locks.LockAsync(key)).ToList();
        var takes = Enumerable.Range(0, Keys).Select(key => queue.TakeAsync($"key {key}")).ToList();

        (locks.KeyCount, locks.WaiterCount, queue.WaiterCount).Should().Be((Keys, Keys, Keys));
        for (var key = 0; key < Keys; key++)
        {
            holds[key].Dispose();
            waits[key].Now().Dispose();
            queue.Add($"KEY {key}", key);
            takes[key].Now().Should().Be(key);
        }

        (locks.KeyCount, locks.WaiterCount, queue.WaiterCount, queue.Count).Should().Be((0, 0, 0, 0));
    }

    [Test]
    public void Capacity_and_the_order_of_items_span_all_keys()
    {
        var dropped = new List<int>();
        var queue = new KeyedQueue<int, int>(options: new() { Capacity = Keys, OnDropped = dropped.Add });
        var keys = Enumerable.Range(0, Keys).Select(index => index * 7 % Keys).ToList();
        keys.ForEach(key => queue.Add(key, key));
        var blocked = queue.AddAsync(-1, -1);

        (queue.TryAdd(-2, -2), blocked.IsCompleted).Should().Be((false, false));
        queue.Clear().Should().Be(Keys);

        blocked.Now();
        dropped.Should().Equal(keys);
        queue.TakeAsync(-1).Now().Should().Be(-1);
    }

    [Test]
    public void Completion_fails_the_takers_of_every_key_and_leaves_the_items()
    {
        var queue = new KeyedQueue<int, int>();
        var takes = Enumerable.Range(0, Keys).Select(key => queue.TakeAsync(key)).ToList();
        queue.Add(-1, 7);

        queue.Complete();

        takes.ForEach(take => Throws<SourceCompletedException>(() => take.Now()));
        (queue.TryAdd(0, 0), queue.WaiterCount, queue.TakeAsync(-1).Now()).Should().Be((false, 0, 7));
    }

    [Test]
    public void A_key_whose_hash_throws_fails_only_its_own_call()
    {
        var (locks, queue, bad) = (new KeyedLock<Key>(), new KeyedQueue<Key, int>(), new Key(OnHash: () => throw new PlantedException()));
        var (locking, taking, adding) = (locks.LockAsync(bad), queue.TakeAsync(bad), queue.AddAsync(bad, 1));

        Throws<PlantedException>(() => locking.Now());
        Throws<PlantedException>(() => taking.Now());
        Throws<PlantedException>(() => adding.Now());
        Throws<PlantedException>(() => queue.Add(bad, 1));
        Throws<PlantedException>(() => locks.TryLock(bad, out _));
        (locks.KeyCount, queue.Count, queue.WaiterCount).Should().Be((0, 0, 0));
    }

    [Test]
    public async Task A_key_that_changes_its_queue_while_it_is_compared_is_refused([Values] bool isStored, [Values] bool completes)
    {
        var queue = new KeyedQueue<Key, int>();
        var meddler = new Key(OnEquals: completes ? () => queue.Complete() : () => queue.Add(new Key(), 2));
        var take = isStored ? default : queue.TakeAsync(meddler);
        (isStored ? queue : null)?.Add(meddler, 1);

        await Throws<InvalidOperationException>(Task.Run(() => queue.Add(meddler with { }, 3)));

        (take.IsCompleted, queue.Count, queue.WaiterCount).Should().Be(isStored ? (true, 1, 0) : (false, 0, 1));
    }

    [Test]
    [Category("Race")]
    public void A_users_comparer_runs_on_one_thread_at_a_time()
    {
        var (inside, overlaps) = (0, 0);
        var comparer = EqualityComparer<int>.Create((left, right) => left == right, key =>
        {
            Interlocked.Add(ref overlaps, Interlocked.Increment(ref inside) - 1);
            Thread.SpinWait(5);
            Interlocked.Decrement(ref inside);
            return key;
        });
        var (locks, queue) = (new KeyedLock<int>(comparer), new KeyedQueue<int, int>(comparer));
        using var racers = new Racers();

        racers.Run(() => Repeat(key => locks.LockAsync(key).Now().Dispose(), 0), () => Repeat(key => locks.LockAsync(key).Now().Dispose(), 1));
        racers.Run(() => Repeat(key => queue.Add(key, key), 0), () => Repeat(key => queue.TryTake(key, out _), 1));

        overlaps.Should().Be(0);

        static void Repeat(Action<int> use, int first)
        {
            for (var key = first; key < 10_000; key += 2)
            {
                use(key);
            }
        }
    }

    [Test]
    [Category("Race")]
    public void Every_reply_reaches_its_request_whichever_comes_first()
    {
        const int Requests = 20_000;
        var queue = new KeyedQueue<int, int>(options: new() { Capacity = 8 });
        using var racers = new Racers();

        racers.Run(
            () =>
            {
                for (var key = 0; key < Requests; key++)
                {
                    var add = queue.AddAsync(key, key);
                    Until(() => add.IsCompleted);
                    add.Now();
                }
            },
            () =>
            {
                for (var key = 0; key < Requests; key++)
                {
                    var take = queue.TakeAsync(key);
                    Until(() => take.IsCompleted);
                    take.Now().Should().Be(key);
                }
            });

        (queue.Count, queue.WaiterCount).Should().Be((0, 0));
    }

    private sealed record Key(Action OnHash = null, Action OnEquals = null)
    {
        public bool Equals(Key other)
        {
            OnEquals?.Invoke();
            return true;
        }

        public override int GetHashCode()
        {
            OnHash?.Invoke();
            return 1;
        }
    }
}
