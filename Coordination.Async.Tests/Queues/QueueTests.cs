using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>The rules that CondQueue and KeyedQueue share.</summary>
[TestFixture(false)]
[TestFixture(true)]
public sealed class QueueTests(bool keyed)
{
    private readonly FakeTimeProvider _clock = new();
    private readonly ConcurrentQueue<int> _dropped = new();

    [Test]
    public void An_item_goes_to_its_oldest_taker_and_a_taker_gets_its_oldest_item()
    {
        var queue = Make();
        var (other, first, second) = (queue.TakeAsync(2), queue.TakeAsync(1), queue.TakeAsync(1));

        Array.ForEach([10, 30, 11, 12, 13], queue.Add);

        (first.Now(), second.Now(), queue.TakeAsync(1).Now(), queue.TryTake(1), queue.TryTake(1)).Should().Be((10, 11, 12, 13, null));
        (other.IsCompleted, queue.Count, queue.WaiterCount).Should().Be((false, 1, 1));
    }

    [Test]
    public void A_full_queue_refuses_to_store_but_still_hands_over()
    {
        var queue = Make(capacity: 1);
        queue.Add(10);
        var take = queue.TakeAsync(2);

        queue.TryAdd(11).Should().BeFalse();
        Throws<InvalidOperationException>(() => queue.Add(11)).Should().NotBeOfType<SourceCompletedException>().And.Match<Exception>(e => e.Message.Contains("'orders' is full"));
        queue.Add(20);

        take.Now().Should().Be(20);
    }

    [Test]
    public void Every_way_of_taking_sees_blocked_adds([Values(0, 1)] int capacity)
    {
        var queue = Make(capacity);
        queue.TryAdd(10);
        var (first, second) = (queue.AddAsync(20), queue.AddAsync(30));

        queue.TryTake(3).Should().Be(30);
        (first.IsCompleted, second.IsCompleted).Should().Be((false, true));
        queue.TakeAsync(2).Now().Should().Be(20);

        first.Now();
        queue.Count.Should().Be(capacity);
    }

    [Test]
    public void Freed_room_admits_blocked_adds_in_order([Values("take", "clear", "expire")] string how)
    {
        var queue = Make(capacity: 1, lifetime: Minute);
        queue.Add(10);
        var (first, second) = (queue.AddAsync(20), queue.AddAsync(30));

        (how switch { "take" => () => queue.TryTake(1), "clear" => () => queue.Clear(), _ => (Action)(() => _clock.Advance(Minute)) })();

        (first.IsCompleted, second.IsCompleted, queue.Count).Should().Be((true, false, 1));
        _dropped.Should().Equal(how == "take" ? [] : [10]);
    }

    [Test]
    public void Clear_drops_stored_items_and_keeps_takers()
    {
        var queue = Make();
        var take = queue.TakeAsync(3);
        Array.ForEach([10, 20, 11], queue.Add);

        queue.Clear().Should().Be(3);

        _dropped.Should().Equal(10, 20, 11);
        queue.Add(30);
        take.Now().Should().Be(30);
    }

    [Test]
    public void Each_item_expires_a_lifetime_after_it_was_stored()
    {
        var queue = Make(capacity: 2, lifetime: 2 * Minute);
        queue.Add(10);
        _clock.Advance(Minute);
        queue.Add(20);
        _ = queue.AddAsync(30);
        _clock.Advance(Minute / 2);
        queue.TryTake(1);

        _clock.Advance((1.5 * Minute) - Tick);
        _dropped.Should().BeEmpty();
        _clock.Advance(Tick);
        _dropped.Should().Equal(20);
        _clock.Advance(Minute / 2);

        _dropped.Should().Equal(20, 30);
    }

    [Test]
    public void Complete_keeps_stored_items_and_fails_what_they_cannot_serve()
    {
        var (queue, error) = (Make(capacity: 1), new PlantedException());
        queue.Add(10);
        var (take, add) = (queue.TakeAsync(2), queue.AddAsync(30));

        queue.Complete(error);
        queue.Complete();

        foreach (var call in new Action[] { () => take.Now(), () => add.Now(), () => queue.Add(11), () => queue.AddAsync(11).Now(), () => queue.TakeAsync(3).Now() })
        {
            Throws<SourceCompletedException>(call).InnerException.Should().BeSameAs(error);
        }

        (queue.TakeAsync(1).Now(), queue.TryAdd(11), queue.WaiterCount).Should().Be((10, false, 0));
    }

    [Test]
    public void OnDropped_may_call_back_in_and_what_it_throws_is_reported()
    {
        using var failures = new Failures();
        TestQueue queue = null;
        queue = new TestQueue(keyed, new() { OnDropped = item => queue.Add(item == 10 ? throw new PlantedException() : item + 1) });
        Array.ForEach([10, 20], queue.Add);

        queue.Clear();

        queue.TryTake(2).Should().Be(21);
        failures.Seen.Should().ContainSingle().Which.Should().BeOfType<PlantedException>();
    }

    [Test]
    public void Bad_options_name_the_setting()
    {
        Throws<ArgumentOutOfRangeException>(() => Make(capacity: -1)).Message.Should().Contain("Capacity");
        Throws<ArgumentOutOfRangeException>(() => Make(lifetime: TimeSpan.Zero)).Message.Should().Contain("ItemLifetime");
    }

    [Test, Category("Race")]
    public async Task Every_item_is_taken_or_dropped_exactly_once([Values(0, 4)] int capacity)
    {
        const int Items = 10_000;
        var queue = Make(capacity, lifetime: Minute);
        var (added, taken) = (new ConcurrentBag<int>(), new ConcurrentBag<int>());
        var takers = Enumerable.Range(0, 10).Select(key => Task.Run(async () =>
        {
            var random = new Random(key);
            while (await SometimesCancelled(random, token => queue.TakeAsync(key, token).AsTask()) is { IsFaulted: false } take)
            {
                (take.IsCanceled ? null : taken)?.Add(await take);
            }
        })).ToArray();

        await Task.WhenAll(Enumerable.Range(0, 2).Select(half => Task.Run(async () =>
        {
            var random = new Random(half);
            for (var item = half; item < Items; item += 2)
            {
                var add = await SometimesCancelled(random, token => queue.AddAsync(item, token).AsTask());
                (add.IsCanceled ? null : added)?.Add(item);
                _clock.Advance(random.Next(10) == 0 ? Minute : TimeSpan.Zero);
                _ = random.Next(50) == 0 ? queue.Clear() : 0;
            }
        }))).Soon();
        queue.Complete();
        await Task.WhenAll(takers).Soon();

        added.Count.Should().BeGreaterThan(Items / 2);
        taken.Concat(_dropped).Order().Should().Equal(added.Order());
    }

    private static async Task<TTask> SometimesCancelled<TTask>(Random random, Func<CancellationToken, TTask> start)
        where TTask : Task
    {
        var cancellation = new CancellationTokenSource();
        _ = random.Next(4) == 0 ? Task.Run(cancellation.Cancel) : null;
        var task = start(cancellation.Token);
        await Task.WhenAny(task);
        return task;
    }

    private TestQueue Make(int? capacity = null, TimeSpan? lifetime = null) =>
        new(keyed, new() { Name = "orders", TimeProvider = _clock, Capacity = capacity, ItemLifetime = lifetime, OnDropped = _dropped.Enqueue });
}
