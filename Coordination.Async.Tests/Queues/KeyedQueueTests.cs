namespace Coordination.Async.Tests;

public sealed class KeyedQueueTests
{
    [Test]
    public void The_comparer_decides_which_keys_are_the_same()
    {
        var queue = new KeyedQueue<string, int>(StringComparer.OrdinalIgnoreCase);
        var take = queue.TakeAsync("order");

        queue.Add("ORDER", 1);

        take.Now().Should().Be(1);
    }

    [Test]
    public void A_comparer_that_throws_or_calls_back_fails_only_that_call([Values] bool callsBack)
    {
        using var cancellation = new CancellationTokenSource();
        Action trouble = null;
        var queue = new KeyedQueue<int, int>(EqualityComparer<int>.Create((a, b) => a == b, key =>
        {
            trouble?.Invoke();
            return key;
        }));
        var (kept, cancelled) = (queue.TakeAsync(1), queue.TakeAsync(2, cancellation.Token));

        trouble = callsBack ? () => queue.Clear() : () => throw new InvalidOperationException();
        var (take, add) = (queue.TakeAsync(1), queue.AddAsync(1, 1));
        Throws<InvalidOperationException>(() => take.Now());
        Throws<InvalidOperationException>(() => add.Now());
        Throws<InvalidOperationException>(() => queue.Add(1, 1));
        cancellation.Cancel();
        trouble = null;

        queue.Add(1, 5);
        (kept.Now(), cancelled.IsCanceled, queue.Count, queue.WaiterCount).Should().Be((5, true, 0, 0));
    }

    [TestCase(200_000, int.MaxValue)]
    [TestCase(2_000, 7)]
    public void Many_keys_each_get_their_own_item_as_the_table_grows_collides_and_shrinks(int count, int hashes)
    {
        var queue = new KeyedQueue<int, int>(EqualityComparer<int>.Create((a, b) => a == b, key => key % hashes));
        var keys = Enumerable.Range(0, count).ToArray();
        var takes = keys.Select(key => queue.TakeAsync(key)).ToArray();
        new Random(1).Shuffle(keys);

        Array.ForEach(keys, key => queue.Add(key, key));

        takes.Where((take, key) => take.Result != key).Should().BeEmpty();
        (queue.Count, queue.WaiterCount).Should().Be((0, 0));
    }

    [TestCase(60_000, int.MaxValue)]
    [TestCase(300, 3)]
    public void Takers_that_come_and_go_in_any_order_are_served_oldest_first_under_their_key(int keys, int hashes)
    {
        var (random, queue) = (new Random(1), new KeyedQueue<int, int>(EqualityComparer<int>.Create((a, b) => a == b, key => key % hashes), new() { Capacity = 0 }));
        var model = Enumerable.Range(0, keys).Select(_ => new List<(ValueTask<int> Take, CancellationTokenSource Source)>()).ToArray();
        var wrong = 0;

        // The table fills, empties nearly, and fills again from its freed entries.
        foreach (var percentParking in new[] { 70, 3, 70, 0 })
        {
            for (var item = 0; item < 4 * keys; item++)
            {
                var key = random.Next(keys);
                var takers = model[key];
                if (random.Next(100) < percentParking)
                {
                    var source = new CancellationTokenSource();
                    takers.Add((queue.TakeAsync(key, source.Token), source));
                }
                else if (takers.Count == 0)
                {
                    wrong += queue.TryAdd(key, item) ? 1 : 0;
                }
                else
                {
                    var index = random.Next(2) * random.Next(takers.Count);
                    var (take, source) = takers[index];
                    takers.RemoveAt(index);
                    var isServed = index == 0 && random.Next(2) == 0;
                    wrong += isServed && !queue.TryAdd(key, item) ? 1 : 0;
                    source.Cancel();
                    wrong += (isServed ? take.IsCompletedSuccessfully && take.Result == item : take.IsCanceled) ? 0 : 1;
                }
            }

            (wrong, queue.WaiterCount).Should().Be((0, model.Sum(takers => takers.Count)));
        }
    }

    [Test]
    public void A_key_is_not_kept_once_it_has_no_item_and_no_taker([Values] bool stored)
    {
        var queue = new KeyedQueue<object, object>();

        var key = Weakly(() =>
        {
            var value = new object();
            _ = stored && queue.TryAdd(value, value);
            var take = queue.TakeAsync(value);
            _ = stored || queue.TryAdd(value, value);
            return take.Now();
        });

        key.ShouldBeCollected();
        GC.KeepAlive(queue);
    }

    [Test]
    public void A_null_key_throws_from_the_call()
    {
        var queue = new KeyedQueue<string, int>();

        foreach (var call in new Action[] { () => queue.Add(null, 1), () => queue.TryAdd(null, 1), () => queue.AddAsync(null, 1), () => queue.TakeAsync(null), () => queue.TryTake(null, out _) })
        {
            Throws<ArgumentNullException>(call).ParamName.Should().Be("key");
        }
    }
}
