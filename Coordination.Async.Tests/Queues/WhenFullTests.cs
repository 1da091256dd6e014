namespace Coordination.Async.Tests;

/// <summary>What a full queue drops.</summary>
public sealed class WhenFullTests
{
    private static readonly FullPolicy[] Dropping = [FullPolicy.DropOldest, FullPolicy.DropNewest, FullPolicy.DropWrite];

    private readonly List<int> _dropped = [];

    [Test]
    public void An_unknown_policy_is_refused()
    {
        Throws<ArgumentOutOfRangeException>(() => _ = new CondQueue<int>(Options((FullPolicy)4, 1)));
        Throws<ArgumentOutOfRangeException>(() => _ = new KeyedQueue<int, int>(null, Options((FullPolicy)(-1), 1)));
    }

    [Test]
    public void A_keyed_queue_drops_over_all_keys_as_a_list_would([ValueSource(nameof(Dropping))] FullPolicy policy, [Values(0, 1, 4)] int capacity)
    {
        var (queue, random) = (new KeyedQueue<int, int>(null, Options(policy, capacity)), new Random(capacity));
        var (stored, lost) = (new List<(int Key, int Item)>(), new List<int>());
        for (var item = 1; item < 2_000; item++)
        {
            var key = random.Next(3);
            if (random.Next(3) == 0)
            {
                var oldest = stored.Find(entry => entry.Key == key);
                (queue.TryTake(key, out var taken), taken).Should().Be((stored.Remove(oldest), oldest.Item));
                continue;
            }

            (item % 2 == 0 ? queue.TryAdd(key, item) : queue.AddAsync(key, item).IsCompletedSuccessfully).Should().BeTrue();
            stored.Add((key, item));
            if (stored.Count > capacity)
            {
                var index = policy switch { FullPolicy.DropOldest => 0, FullPolicy.DropNewest => Math.Max(0, capacity - 1), _ => capacity };
                lost.Add(stored[index].Item);
                stored.RemoveAt(index);
            }
        }

        _dropped.Should().Equal(lost);
        queue.Count.Should().Be(stored.Count);
    }

    [Test]
    public void Nothing_is_dropped_for_an_add_that_a_taker_wants_or_that_fails([ValueSource(nameof(Dropping))] FullPolicy policy)
    {
        var queue = new CondQueue<int>(Options(policy, 1));
        queue.Add(1);
        var take = queue.AwaitMatchingItemAsync(item => item == 2);

        queue.Add(2);
        Throws<OperationCanceledException>(() => queue.AddAsync(3, Cancelled).Now());
        queue.Complete();
        Throws<SourceCompletedException>(() => queue.Add(4));

        (take.Now(), queue.TryAdd(5)).Should().Be((2, false));
        _dropped.Should().BeEmpty();
        queue.Drain().Should().Equal(1);
    }

    [Test]
    public void The_item_that_replaces_another_has_a_lifetime_of_its_own([Values(FullPolicy.DropOldest, FullPolicy.DropNewest)] FullPolicy policy)
    {
        var clock = new FakeTimeProvider();
        var queue = new CondQueue<int>(new() { Capacity = 1, WhenFull = policy, OnDropped = _dropped.Add, ItemLifetime = 2 * Minute, TimeProvider = clock });
        queue.Add(1);
        clock.Advance(Minute);
        queue.Add(2);

        clock.Advance(Minute);
        _dropped.Should().Equal(1);
        clock.Advance(Minute);

        _dropped.Should().Equal(1, 2);
    }

    [Test]
    public void A_callback_that_throws_is_reported_and_the_dropped_item_is_not_kept([ValueSource(nameof(Dropping))] FullPolicy policy)
    {
        using var failures = new Failures();
        var queue = new CondQueue<object>(new() { Capacity = 1, WhenFull = policy, OnDropped = _ => throw new PlantedException() });

        Weakly(() =>
        {
            object[] items = [new(), new()];
            Array.ForEach(items, queue.Add);
            return items[policy == FullPolicy.DropWrite ? 1 : 0];
        }).ShouldBeCollected();

        failures.Seen.Should().ContainSingle().Which.Should().BeOfType<PlantedException>();
        queue.Count.Should().Be(1);
    }

    [Test]
    public async Task A_callback_that_adds_again_does_not_grow_the_stack([ValueSource(nameof(Dropping))] FullPolicy policy)
    {
        var (drops, done) = (0, new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously));
        CondQueue<int> queue = null;
        queue = new(new() { Capacity = 1, WhenFull = policy, OnDropped = OnDropped });

        Array.ForEach([1, 2], queue.Add);

        (await done.Task.Soon()).Should().BeTrue();

        void OnDropped(int item)
        {
            if (Interlocked.Increment(ref drops) == 500)
            {
                done.SetResult(new System.Diagnostics.StackTrace().FrameCount < 500);
                return;
            }

            queue.Add(item);
        }
    }

    [Test]
    [Category("Race")]
    public void Each_item_is_taken_whole_or_dropped_exactly_once([ValueSource(nameof(Dropping))] FullPolicy policy)
    {
        var (seen, adders) = (new int[10_000], 2);
        var queue = new CondQueue<Filled>(new() { Capacity = 2, WhenFull = policy, OnDropped = Note });
        using var racers = new Racers(3);

        racers.Run(() => Add(0), () => Add(1), () =>
        {
            while (Volatile.Read(ref adders) > 0 || queue.Count > 0)
            {
                Array.ForEach(queue.TryTakeBatchAsync(2, TimeSpan.Zero, TimeSpan.Zero).Result is { HasValue: true } batch ? batch.Value : [], Note);
            }
        });

        Until(() => Array.TrueForAll(seen, times => times == 1));

        void Note(Filled item) => Interlocked.Increment(ref seen[Filled.Read(item)]);

        void Add(int first)
        {
            for (var item = first; item < seen.Length; item += 2)
            {
                queue.Add(Filled.With(item));
            }

            Interlocked.Decrement(ref adders);
        }
    }

    private QueueOptions<int> Options(FullPolicy policy, int capacity) => new() { Capacity = capacity, WhenFull = policy, OnDropped = _dropped.Add };
}
