namespace Coordination.Async.ModelTests;

public sealed class QueueModels
{
    [Test]
    public void Takers_at_the_second_gate_and_a_predicate_get_each_item_once() => Explore(
        ["each once"],
        () =>
        {
            var (queue, taken) = (new CondQueue<int>(), new List<int>());
            Array.ForEach([1, 2], queue.Add);

            Race(
                () => taken.Add(Await(queue.TakeAsync())),
                () => taken.Add(Await(queue.TakeAsync())),
                () => taken.Add(Await(queue.AwaitMatchingItemAsync(item => item > 1))),
                () => queue.Add(3));

            taken.Should().BeEquivalentTo([1, 2, 3]);
            queue.Count.Should().Be(0);
            return "each once";
        },
        Plant.SplitAtomic("ShortLock", "TryTake"));

    [Test]
    public void A_take_with_no_gate_lets_a_blocked_add_in() => Explore(
        ["in order"],
        () =>
        {
            var queue = new CondQueue<int>(new() { Capacity = 1 });
            queue.Add(1);

            Race(() => Await(queue.TryAddAsync(2, Timeout.InfiniteTimeSpan)).Should().BeTrue(), () => Await(queue.TakeAsync()).Should().Be(1));

            (queue.TryTake(out var item), item, queue.WaiterCount).Should().Be((true, 2, 0));
            return "in order";
        },
        Plant.StaleRead("ItemSegments", "HasFewerThan"));

    [Test]
    public void A_batch_and_a_take_with_no_gate_get_each_item_once() => Explore(["1 2", "2 3"], () =>
    {
        var (queue, batch, single) = (new CondQueue<int>(), default(int[]), 0);
        queue.Add(1);
        var wait = queue.TakeBatchAsync(2, Timeout.InfiniteTimeSpan);

        Race(() => batch = Await(wait), () => single = Await(queue.TakeAsync()), () => Array.ForEach([2, 3], queue.Add));

        batch.Append(single).Should().BeEquivalentTo([1, 2, 3]);
        return batch.Contains(1) ? "1 2" : "2 3";
    });

    [Test]
    public void A_taker_follows_the_producer_into_a_new_segment() => Explore(
        ["in order"],
        () =>
        {
            var (queue, taken) = (new CondQueue<int>(), new List<int>());
            for (var i = 0; i < 16; i++)
            {
                queue.Add(i);
            }

            Race(() => Array.ForEach([16, 17], queue.Add), () =>
            {
                while (taken.Count < 18)
                {
                    taken.Add(Await(queue.TakeAsync()));
                }
            });

            taken.Should().Equal(Enumerable.Range(0, 18));
            return "in order";
        },
        Plant.StaleRead("ItemSegments", "TakeOldest"));

    [Test]
    public void A_keyed_take_meets_its_item_in_the_stripe_or_in_the_store() => Explore(
        ["met"],
        () =>
        {
            var queue = new KeyedQueue<int, int>();

            Race(() => Await(queue.TakeAsync(1)).Should().Be(7), () => queue.Add(1, 7), () => queue.Add(17, 8));

            (queue.Count, queue.WaiterCount).Should().Be((1, 0));
            return "met";
        },
        Plant.StaleRead("TakerStripe", "HasItems"));

    [Test]
    public void Completion_reaches_a_keyed_take_whose_stripe_is_being_made() => Explore(["served", "completed"], () =>
    {
        var (queue, ending, isAdded) = (new KeyedQueue<int, int>(), "served", false);

        Race(() => queue.Complete(), () => isAdded = queue.TryAdd(1, 7), () =>
        {
            try
            {
                Await(queue.TakeAsync(1)).Should().Be(7);
            }
            catch (SourceCompletedException)
            {
                ending = "completed";
            }
        });

        (isAdded, queue.Count, queue.WaiterCount).Should().Be((ending == "served", 0, 0));
        return ending;
    });
}
