namespace Coordination.Async.ModelTests;

public sealed class WaiterModels
{
    [Test]
    public void An_item_races_the_token_and_the_timer() => Explore(["served", "cancelled", "timed out"], () =>
    {
        var (clock, cancellation, ending) = (new ManualClock(), new CancellationTokenSource(), "");
        var queue = new CondQueue<int>(new() { TimeProvider = clock });
        var take = queue.TryTakeAsync(Minute, cancellation.Token);

        Race(() => queue.Add(7), cancellation.Cancel, clock.PassAMinute, () => ending = Ending(take, item => item.HasValue && item.Value == 7));

        (queue.Count, queue.WaiterCount).Should().Be((ending == "served" ? 0 : 1, 0));
        return ending;
    });

    [Test]
    public void The_token_races_the_call_and_a_predicate() => Explore(["served", "cancelled"], () =>
    {
        var (queue, cancellation, ending) = (new CondQueue<int>(), new CancellationTokenSource(), "");

        Race(() => ending = Ending(queue.AwaitMatchingItemAsync(item => item == 7, cancellation.Token), item => item == 7), cancellation.Cancel, () => queue.Add(7));

        (queue.Count, queue.WaiterCount).Should().Be((ending == "served" ? 0 : 1, 0));
        return ending;
    });

    [Test]
    public void A_reused_waiter_is_not_reached_by_its_last_token_or_waker() => Explore(["served", "cancelled"], () =>
    {
        var (queue, cancellation, ending) = (new CondQueue<int>(), new CancellationTokenSource(), "");
        var first = queue.TakeAsync(cancellation.Token);

        Race(
            () => Array.ForEach([1, 2], queue.Add),
            cancellation.Cancel,
            () =>
            {
                ending = Ending(first, item => item == 1);
                Await(queue.TakeAsync()).Should().Be(ending == "served" ? 2 : 1);
            });

        return ending;
    });

    [Test]
    public void A_poller_reuses_its_waiter_while_the_waker_is_still_leaving() => Explore(["served", "timed out"], () =>
    {
        var (queue, ending) = (new CondQueue<int>(), "");

        Race(
            () => Array.ForEach([1, 2], queue.Add),
            () =>
            {
                var first = queue.TakeAsync();
                while (!first.IsCompleted)
                {
                    Thread.Yield();
                }

                first.Result.Should().Be(1);
                ending = Ending(queue.TryTakeAsync(TimeSpan.Zero), item => item.HasValue && item.Value == 2);
            });

        queue.Count.Should().Be(ending == "served" ? 0 : 1);
        return ending;
    });

    [Test]
    public void Two_consumers_and_an_item_leave_it_in_one_place() => Explore(["taken", "left"], () =>
    {
        var (queue, taken) = (new CondQueue<int>(), 0);
        var take = queue.TakeAsync();

        Race(() => queue.Add(1), Consume, Consume);

        (taken + queue.Count, queue.WaiterCount).Should().Be((1, 0));
        return taken == 1 ? "taken" : "left";

        void Consume()
        {
            try
            {
                take.GetAwaiter().GetResult().Should().Be(1);
                taken++;
            }
            catch (InvalidOperationException)
            {
                // Too early, or second.
            }
        }
    });
}
