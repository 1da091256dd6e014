namespace Coordination.Async.Tests;

/// <summary>Publishing, lag, replay and completion.</summary>
public sealed class TopicTests
{
    [TestCase(0, 0, 0)]
    [TestCase(-1, 0, 0)]
    [TestCase(2, 3, 0)]
    [TestCase(2, -1, 0)]
    [TestCase(2, 0, 3)]
    public void Options_out_of_range_are_refused(int capacity, int replay, int policy) =>
        Throws<ArgumentOutOfRangeException>(() => _ = new Topic<int>(new() { Capacity = capacity, Replay = replay, WhenLagging = (LagPolicy)policy }));

    [Test]
    public void By_default_a_subscriber_may_fall_exactly_1024_behind_and_nothing_is_replayed()
    {
        var topic = new Topic<int>();
        using var tooSlow = topic.Subscribe();
        topic.Publish(0);
        using var slow = topic.Subscribe();

        Enumerable.Range(1, 1_024).ToList().ForEach(topic.Publish);

        slow.Drain().Should().Equal(Enumerable.Range(1, 1_024));
        Throws<LaggedException>(() => tooSlow.TakeAsync().Now()).Missed.Should().Be(1);
        tooSlow.Drain().Should().Equal(Enumerable.Range(1, 1_024));
        topic.Subscribe().Drain().Should().BeEmpty();
    }

    [Test]
    public void The_largest_capacity_works_and_later_changes_to_the_options_do_nothing()
    {
        var options = new TopicOptions { Capacity = int.MaxValue, Replay = int.MaxValue };
        var topic = new Topic<int>(options);
        (options.Capacity, options.Replay) = (1, 0);

        Enumerable.Range(1, 5_000).ToList().ForEach(topic.Publish);

        topic.Subscribe().Drain().Should().Equal(Enumerable.Range(1, 5_000));
    }

    [Test]
    public void A_take_that_is_already_cancelled_does_not_use_up_the_report_of_a_gap()
    {
        var topic = new Topic<int>(new() { Capacity = 1 });
        using var subscription = topic.Subscribe();
        Array.ForEach([1, 2, 3], topic.Publish);

        Throws<OperationCanceledException>(() => subscription.TakeAsync(Cancelled).Now());

        Throws<LaggedException>(() => subscription.TryTakeAsync(TimeSpan.Zero).Now()).Missed.Should().Be(2);
        topic.Publish(4);
        Throws<LaggedException>(() => subscription.TryTake(out _)).Missed.Should().Be(1);
        (subscription.TakeAsync().Now(), subscription.Position, subscription.Missed).Should().Be((4, 4L, 3L));
    }

    [Test]
    public void A_waiting_take_gets_the_next_event_however_many_follow([Values] LagPolicy policy)
    {
        var topic = new Topic<int>(new() { Capacity = 1, WhenLagging = policy });
        using var subscription = topic.Subscribe();
        var take = subscription.TakeAsync();

        Array.ForEach([1, 2], topic.Publish);

        (take.Now(), subscription.TakeAsync().Now(), subscription.Missed).Should().Be((1, 2, 0L));
    }

    [Test]
    public void Resuming_reports_what_is_gone_unless_the_policy_is_Skip([Values] LagPolicy policy)
    {
        var topic = new Topic<int>(new() { Replay = 2, WhenLagging = policy });
        Array.ForEach([1, 2, 3, 4, 5], topic.Publish);

        using var resumed = topic.SubscribeAfter(1);

        resumed.Position.Should().Be(1);
        if (policy != LagPolicy.Skip)
        {
            Throws<LaggedException>(() => resumed.TakeAsync().Now()).Missed.Should().Be(2);
        }

        resumed.Drain().Should().Equal(4, 5);
        resumed.Missed.Should().Be(2);
        topic.SubscribeAfter(3).Drain().Should().Equal(4, 5);
        topic.SubscribeAfter(5).Drain().Should().BeEmpty();
    }

    [Test]
    public void Resuming_far_back_with_nothing_kept_holds_up_no_publisher()
    {
        var topic = new Topic<int>(new() { Capacity = 2, WhenLagging = LagPolicy.Wait });
        Array.ForEach([1, 2, 3, 4, 5], topic.Publish);
        using var resumed = topic.SubscribeAfter(0);

        (topic.TryPublish(6), topic.TryPublish(7), topic.TryPublish(8)).Should().Be((true, true, false));

        Throws<LaggedException>(() => resumed.TryTake(out _)).Missed.Should().Be(5);
        resumed.Drain().Should().Equal(6, 7);
    }

    [Test]
    public void A_position_that_was_never_reached_is_refused([Values(-1, 2, long.MaxValue, long.MinValue)] long position)
    {
        var topic = new Topic<int>();
        topic.Publish(1);

        Throws<ArgumentOutOfRangeException>(() => topic.SubscribeAfter(position)).ParamName.Should().Be("position");

        topic.SubscriberCount.Should().Be(0);
    }

    [Test]
    public void Disposing_the_slowest_subscriber_lets_any_number_of_publishers_through_in_order()
    {
        var topic = new Topic<int>(new() { Capacity = 1, Replay = 1, WhenLagging = LagPolicy.Wait });
        var stuck = topic.Subscribe();
        var publishes = Enumerable.Range(1, 50_000).Select(item => topic.PublishAsync(item)).ToList();
        Throws<InvalidOperationException>(() => topic.Publish(0)).Should().NotBeOfType<SourceCompletedException>();

        stuck.Dispose();

        publishes.TrueForAll(publish => publish.IsCompletedSuccessfully).Should().BeTrue();
        topic.Subscribe().Drain().Should().Equal(50_000);
    }

    [Test]
    public async Task After_Complete_subscribers_get_the_rest_and_later_ones_the_replay([Values] bool failed)
    {
        var (topic, error) = (new Topic<int>(new() { Capacity = 2, Replay = 1, WhenLagging = LagPolicy.Wait }), failed ? new PlantedException() : null);
        var (behind, current, seen) = (topic.Subscribe(), topic.Subscribe(), new List<int>());
        Array.ForEach([1, 2], topic.Publish);
        current.Drain();
        var (take, publish) = (current.TakeAsync(), topic.PublishAsync(3));

        topic.Complete(error);
        topic.Complete(new TimeoutException());

        Throws<SourceCompletedException>(() => take.Now()).InnerException.Should().BeSameAs(error);
        Throws<SourceCompletedException>(() => publish.Now()).InnerException.Should().BeSameAs(error);
        Throws<SourceCompletedException>(() => topic.Publish(4));
        Throws<SourceCompletedException>(() => current.TryTakeAsync(TimeSpan.Zero).Now());
        (topic.TryPublish(4), topic.Position).Should().Be((false, 2L));
        var reading = behind.ReadAllAsync().Collect(seen);
        await (failed ? Throws<PlantedException>(reading) : (Task)reading.Soon());
        seen.Should().Equal(1, 2);
        topic.Subscribe().Drain().Should().Equal(2);
    }

    [Test]
    public void Events_that_everyone_has_taken_do_not_pile_up_to_the_capacity([Values] bool parked)
    {
        var topic = new Topic<object>(new() { Capacity = int.MaxValue });
        using var subscription = topic.Subscribe();

        var events = Enumerable.Range(0, 100).Select(_ => Weakly(() =>
        {
            var take = parked ? subscription.TakeAsync() : default;
            topic.Publish(new object());
            return (parked ? take : subscription.TakeAsync()).Now();
        })).ToList();

        events[50].ShouldBeCollected();
    }

    [Test]
    public void An_event_is_let_go_once_nobody_can_get_it([Values("unheard", "disposed", "overrun", "past replay", "withdrawn")] string how)
    {
        var topic = new Topic<object>(new() { Capacity = 2, Replay = how == "past replay" ? 1 : 0, WhenLagging = how == "withdrawn" ? LagPolicy.Wait : LagPolicy.Skip });
        var subscription = how is "unheard" or "past replay" ? null : topic.Subscribe();

        Weakly(() =>
        {
            var item = new object();
            if (how == "withdrawn")
            {
                using var cancellation = new CancellationTokenSource();
                Array.ForEach<object>([1, 2], topic.Publish);
                var publish = topic.PublishAsync(item, cancellation.Token);
                cancellation.Cancel();
                Throws<OperationCanceledException>(() => publish.Now());
                return item;
            }

            topic.Publish(item);
            (how switch
            {
                "disposed" => subscription.Dispose,
                "overrun" => () => Array.ForEach<object>([1, 2], topic.Publish),
                "past replay" => () => topic.Publish(1),
                _ => (Action)(() => { }),
            })();
            return item;
        }).ShouldBeCollected();

        GC.KeepAlive((topic, subscription));
    }
}
