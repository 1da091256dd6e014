namespace Coordination.Async.Tests;

/// <summary>A subscription as a selector's case.</summary>
public sealed class SelectorSubscriptionTests : IDisposable
{
    private readonly Topic<int> _topic = new(new() { Capacity = 2 });
    private readonly CondQueue<int> _other = new();
    private readonly Subscription<int> _subscription;
    private readonly Selector<int> _selector;

    public SelectorSubscriptionTests()
    {
        _subscription = _topic.Subscribe();
        _selector = new Selector<int>().OnItem(_other, item => -item).OnItem(_subscription, item => item).Prioritized();
    }

    public void Dispose() => _subscription.Dispose();

    [Test]
    public async Task A_losing_case_consumes_neither_an_event_nor_the_report_of_a_gap([Values] bool parked)
    {
        var round = parked ? _selector.WaitAsync() : default;
        _other.Add(1);
        Array.ForEach([1, 2, 3], _topic.Publish);

        (await (parked ? round : _selector.WaitAsync()).Soon()).Should().Be(-1);

        (await Throws<LaggedException>(_selector.WaitAsync().AsTask())).Missed.Should().Be(1);
        (_selector.WaitAsync().Now(), _selector.WaitAsync().Now()).Should().Be((2, 3));
    }

    [Test]
    public async Task The_case_drops_out_after_its_last_event_and_an_error_is_thrown_once([Values] bool failed)
    {
        _topic.Publish(1);
        _topic.Complete(failed ? new PlantedException() : null);

        _selector.WaitAsync().Now().Should().Be(1);
        if (failed)
        {
            await Throws<PlantedException>(_selector.WaitAsync().AsTask());
        }

        var round = _selector.WaitAsync();
        round.IsCompleted.Should().BeFalse();
        _other.Complete();
        await Throws<SourceCompletedException>(round.AsTask());
    }

    [Test]
    public async Task Disposing_the_subscription_fails_the_round()
    {
        var round = _selector.WaitAsync().AsTask();

        _subscription.Dispose();

        await Throws<ObjectDisposedException>(round);
        _other.WaiterCount.Should().Be(0);
    }

    [Test]
    public async Task Two_subscriptions_to_one_topic_each_get_the_event_once()
    {
        var selector = new Selector<int>().OnItem(_subscription, item => item).OnItem(_topic.Subscribe(), item => -item);
        var round = selector.WaitAsync();

        _topic.Publish(1);

        (await round.Soon() + selector.WaitAsync().Now()).Should().Be(0);
        selector.TryWaitAsync(TimeSpan.Zero).Now().HasValue.Should().BeFalse();
    }

    [Test]
    [Category("Race")]
    public async Task After_a_race_with_another_case_the_subscription_is_free_at_once_and_nothing_is_lost()
    {
        using var racers = new Racers();
        for (var item = 1; item <= 1_000; item++)
        {
            var round = _selector.WaitAsync();

            racers.Run(() => _topic.Publish(item), () => _other.Add(item));

            var winner = await round.Soon();
            (winner < 0 ? _subscription.TakeAsync().Now() : -_other.TakeAsync().Now()).Should().Be(-winner);
        }
    }
}
