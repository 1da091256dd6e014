namespace Coordination.Async.Tests;

/// <summary>Publishers and subscribers on threads of their own.</summary>
[Category("Race")]
public sealed class TopicRaceTests
{
    [Test]
    public void A_slow_reader_gets_whole_events_in_order_and_counts_all_that_it_missed([Values] LagPolicy policy, [Values(1, 4)] int capacity)
    {
        var events = policy == LagPolicy.Skip ? 30_000 : 3_000;
        var topic = new Topic<Filled>(new() { Capacity = capacity, WhenLagging = policy });
        using var subscription = topic.Subscribe();
        using var racers = new Racers();
        var taken = 0L;

        racers.Run(
            () =>
            {
                for (var i = 1; i <= events; i++)
                {
                    while (!topic.TryPublish(Filled.With(i)))
                    {
                        Thread.Yield();
                    }
                }
            },
            () =>
            {
                while (subscription.Position < events)
                {
                    try
                    {
                        if (!subscription.TryTake(out var item))
                        {
                            Thread.Yield();
                        }
                        else if (Filled.Read(item) != ++taken + subscription.Missed || item[0] != subscription.Position)
                        {
                            throw new InvalidOperationException($"Event {item[0]} came at {subscription.Position}, after {subscription.Missed} missed.");
                        }
                    }
                    catch (LaggedException) when (policy == LagPolicy.Fail)
                    {
                        // Missed counts it.
                    }
                }
            });

        (taken + (policy == LagPolicy.Wait ? 0 : subscription.Missed)).Should().Be(events);
    }

    [Test]
    public async Task All_subscribers_see_one_order()
    {
        var topic = new Topic<int>(new() { Capacity = 3, WhenLagging = LagPolicy.Wait });
        var readers = Enumerable.Range(0, 3).Select(_ => topic.Subscribe().ReadAllAsync().Collect()).ToArray();

        await Task.WhenAll(Enumerable.Range(0, 3).Select(publisher => Task.Run(async () =>
        {
            for (var item = publisher; item < 6_000; item += 3)
            {
                await topic.PublishAsync(item);
            }
        }))).Soon();
        topic.Complete();

        var seen = await Task.WhenAll(readers).Soon();
        seen.Should().AllSatisfy(events => events.Should().Equal(seen[0]));
        seen[0].OrderBy(item => item % 3).Should().Equal(Enumerable.Range(0, 6_000).OrderBy(item => item % 3));
    }

    [Test]
    public async Task An_event_that_races_a_takes_token_and_timer_is_delivered_once([Values] bool selected)
    {
        var clock = new FakeTimeProvider();
        var topic = new Topic<int>(new() { TimeProvider = clock });
        using var subscription = topic.Subscribe();
        var selector = new Selector<int>(new() { TimeProvider = clock }).OnItem(subscription, item => item);
        using var racers = new Racers(3);
        for (var round = 0; round < 300; round++)
        {
            using var cancellation = new CancellationTokenSource();
            var take = (selected ? selector.TryWaitAsync(Minute, cancellation.Token) : subscription.TryTakeAsync(Minute, cancellation.Token)).AsTask();

            racers.Run(() => topic.Publish(round), cancellation.Cancel, () => clock.Advance(Minute));

            await Task.WhenAny(take).Soon();
            int[] got = !take.IsCanceled && take.Result.HasValue ? [take.Result.Value] : [];
            got.Concat(subscription.Drain()).Should().Equal(round);
        }
    }

    [Test]
    public async Task Disposing_while_a_take_begins_strands_neither_it_nor_a_publisher()
    {
        var topic = new Topic<int>(new() { Capacity = 1, WhenLagging = LagPolicy.Wait });
        using var racers = new Racers(3);
        for (var round = 0; round < 300; round++)
        {
            var subscription = topic.Subscribe();
            Task take = null, publishes = null;

            racers.Run(() => take = TakeAsync(), subscription.Dispose, () => publishes = Task.WhenAll(Enumerable.Range(1, 3).Select(item => topic.PublishAsync(item).AsTask())));

            await Task.WhenAll(take, publishes).Soon();
            (topic.WaiterCount, topic.SubscriberCount).Should().Be((0, 0));

            async Task TakeAsync()
            {
                try
                {
                    (await subscription.TakeAsync()).Should().Be(1);
                }
                catch (ObjectDisposedException)
                {
                    // Disposal came first.
                }
            }
        }
    }
}
