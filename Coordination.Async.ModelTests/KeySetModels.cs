namespace Coordination.Async.ModelTests;

public sealed class KeySetModels
{
    [Test]
    public void Calls_with_their_keys_in_opposite_orders_do_not_deadlock() => Explore(
        ["free"],
        () =>
        {
            var (locks, holders) = (new KeyedLock<int>(), new int[3]);

            Race(() => Visit(1, 2), () => Visit(2, 1, 2), () => Visit(2));

            (locks.KeyCount, locks.WaiterCount).Should().Be((0, 0));
            return "free";

            void Visit(params int[] keys)
            {
                using var held = Await(keys is [var only] ? locks.LockAsync(only) : locks.LockAllAsync(keys));
                keys.Distinct().Select(key => Interlocked.Increment(ref holders[key])).ToList().Should().AllBeEquivalentTo(1);
                keys.Distinct().ToList().ForEach(key => Interlocked.Decrement(ref holders[key]));
            }
        },
        Plant.SplitAtomic("ShortLock", "TryTake"));

    [Test]
    public void A_call_that_is_cancelled_as_its_keys_are_granted_leaves_them_all_free() => Explore(["served", "cancelled"], () =>
    {
        var (locks, cancellation, ending) = (new KeyedLock<int>(), new CancellationTokenSource(), "");
        var (first, second) = (Await(locks.LockAsync(1)), Await(locks.LockAsync(2)));
        var wait = locks.LockAllAsync([1, 2, 3], cancellation.Token);

        Race(first.Dispose, second.Dispose, cancellation.Cancel, () => ending = Ending(wait, held =>
        {
            locks.KeyCount.Should().Be(3);
            held.Dispose();
            return true;
        }));

        (locks.KeyCount, locks.WaiterCount).Should().Be((0, 0));
        return ending;
    });

    [Test]
    public void A_blocked_thread_is_woken_by_a_release_or_by_its_token() => Explore(["served", "cancelled"], () =>
    {
        var (locks, cancellation, ending) = (new KeyedLock<int>(), new CancellationTokenSource(), "served");
        var held = locks.Lock(1);

        Race(held.Dispose, cancellation.Cancel, () =>
        {
            try
            {
                locks.Lock(1, cancellation.Token).Dispose();
            }
            catch (OperationCanceledException)
            {
                ending = "cancelled";
            }
        });

        (locks.KeyCount, locks.WaiterCount).Should().Be((0, 0));
        return ending;
    });
}
