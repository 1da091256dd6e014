namespace Coordination.Async.ModelTests;

public sealed class TopicModels
{
    [Test]
    public void A_reader_that_is_overtaken_never_gets_a_later_event_in_place_of_its_own() => Explore(
        ["1", "later"],
        () =>
        {
            var topic = new Topic<int>(new() { Capacity = 4, WhenLagging = LagPolicy.Skip });
            var (subscription, taken) = (topic.Subscribe(), 0);
            Array.ForEach([1, 2, 3, 4], topic.Publish);

            Race(() => subscription.TryTake(out taken).Should().BeTrue(), () => topic.Publish(5));

            (subscription.Position, subscription.Missed).Should().Be((taken, taken - 1));
            return taken == 1 ? "1" : "later";
        },
        Plant.StaleRead("EventLog", "IsKept"));

    [Test]
    public void Takes_with_no_gate_let_a_waiting_publisher_go_on() => Explore(
        ["in order"],
        () =>
        {
            var topic = new Topic<int>(new() { Capacity = 1, WhenLagging = LagPolicy.Wait });
            var (first, second) = (topic.Subscribe(), topic.Subscribe());
            topic.Publish(1);

            Race(() => Await(topic.TryPublishAsync(2, Timeout.InfiniteTimeSpan)), () => first.TryTake(out _), () => second.TryTake(out _));

            (Await(first.TakeAsync()), Await(second.TakeAsync()), topic.WaiterCount).Should().Be((2, 2, 0));
            return "in order";
        },
        Plant.StaleRead("TopicCursor", "TryTakeFast"));

    [Test]
    public void A_take_that_races_disposal_does_not_bring_the_subscription_back() => Explore(
        ["taken", "disposed"],
        () =>
        {
            var (topic, ending) = (new Topic<int>(), "taken");
            var subscription = topic.Subscribe();
            Array.ForEach([1, 2], topic.Publish);

            Race(() => ending = IsDisposed(subscription) ? "disposed" : "taken", subscription.Dispose);

            subscription.Dispose();
            (IsDisposed(subscription), topic.SubscriberCount).Should().Be((true, 0));
            return ending;
        },
        Plant.SplitAtomic("TopicCursor", "TryMove"));

    [Test]
    public void An_event_is_not_lost_to_a_take_that_is_cancelled() => Explore(["served", "cancelled"], () =>
    {
        var (topic, cancellation, ending) = (new Topic<int>(), new CancellationTokenSource(), "");
        var subscription = topic.Subscribe();

        Race(() => ending = Ending(subscription.TakeAsync(cancellation.Token), item => item == 1), () => topic.Publish(1), cancellation.Cancel);

        (subscription.TryTake(out _), topic.WaiterCount).Should().Be((ending == "cancelled", 0));
        return ending;
    });

    [Test]
    public void A_loop_gets_every_event_before_it_ends() => Explore(
        ["in order"],
        () =>
        {
            var (topic, seen) = (new Topic<int>(new() { Capacity = 1, WhenLagging = LagPolicy.Wait }), new List<int>());
            var reader = topic.Subscribe().ReadAllAsync().GetAsyncEnumerator();

            Race(
                () =>
                {
                    while (Await(reader.MoveNextAsync()))
                    {
                        seen.Add(reader.Current);
                    }
                },
                () =>
                {
                    Array.ForEach([1, 2], item => Await(topic.TryPublishAsync(item, Timeout.InfiniteTimeSpan)));
                    topic.Complete();
                });

            seen.Should().Equal(1, 2);
            topic.SubscriberCount.Should().Be(0);
            return "in order";
        },
        Plant.SplitAtomic("Subscriber", "TryPark"));

    private static bool IsDisposed(Subscription<int> subscription)
    {
        try
        {
            subscription.TryTake(out _);
            return false;
        }
        catch (ObjectDisposedException)
        {
            return true;
        }
    }
}
