namespace Coordination.Async.Tests;

/// <summary>One take at a time, disposal, and the stream.</summary>
public sealed class SubscriptionTests
{
    private readonly Topic<int> _topic = new(new() { Capacity = 2 });

    [Test]
    public async Task A_second_take_fails_and_the_first_keeps_its_place()
    {
        using var subscription = _topic.Subscribe();
        var first = subscription.TakeAsync();

        Throws<InvalidOperationException>(() => subscription.TakeAsync().Now());
        await Throws<InvalidOperationException>(new Selector<int>().OnItem(subscription, item => item).WaitAsync().AsTask());
        _topic.Publish(1);

        first.Now().Should().Be(1);
        subscription.Drain().Should().BeEmpty();
    }

    [Test]
    public void Disposing_fails_the_waiting_take_and_all_later_ones()
    {
        var subscription = _topic.Subscribe();
        var take = subscription.TakeAsync();

        subscription.Dispose();
        _topic.Publish(1);

        Throws<ObjectDisposedException>(() => take.Now());
        Throws<ObjectDisposedException>(() => subscription.TakeAsync().Now());
        Throws<ObjectDisposedException>(() => subscription.TryTake(out _));
        (_topic.SubscriberCount, _topic.WaiterCount).Should().Be((0, 0));
    }

    [Test]
    public void Disposing_again_leaves_a_newer_subscription_alone()
    {
        var stale = _topic.Subscribe();
        stale.Dispose();
        using var next = _topic.Subscribe();
        var take = next.TakeAsync();

        stale.Dispose();
        _topic.Publish(1);

        (take.Now(), _topic.SubscriberCount).Should().Be((1, 1));
    }

    [Test]
    public void A_disposed_subscription_is_not_kept() => Weakly(() =>
    {
        using var subscription = _topic.Subscribe();
        var take = subscription.TakeAsync();
        _topic.Publish(1);
        take.Now();
        return subscription;
    }).ShouldBeCollected();

    [Test]
    public async Task Leaving_the_loop_in_any_way_disposes([Values("break", "throw", "cancel", "lag", "complete", "fail")] string how)
    {
        using var cancellation = new CancellationTokenSource();
        var subscription = _topic.Subscribe();
        var loop = LoopAsync();

        _topic.Publish(1);

        await (how switch
        {
            "throw" or "fail" => Throws<PlantedException>(loop),
            "cancel" => Throws<OperationCanceledException>(loop),
            "lag" => Throws<LaggedException>(loop),
            _ => loop.Soon(),
        });
        (_topic.SubscriberCount, subscription.Position).Should().Be((0, 1L));

        async Task LoopAsync()
        {
            await foreach (var item in subscription.ReadAllAsync(cancellation.Token))
            {
                switch (how)
                {
                    case "break":
                        return;
                    case "throw":
                        throw new PlantedException();
                    case "cancel":
                        _topic.Publish(2);
                        cancellation.Cancel();
                        break;
                    case "lag":
                        Array.ForEach([2, 3, 4], _topic.Publish);
                        break;
                    default:
                        _topic.Complete(how == "fail" ? new PlantedException() : null);
                        break;
                }
            }
        }
    }

    [Test]
    public async Task Disposing_the_enumerator_ends_its_waiting_step_with_false([Values] bool started)
    {
        var events = _topic.Subscribe().ReadAllAsync().GetAsyncEnumerator();
        var step = started ? events.MoveNextAsync() : default;

        await events.DisposeAsync().Soon();

        (await step.Soon(), _topic.SubscriberCount, _topic.WaiterCount).Should().Be((false, 0, 0));
    }

    [Test]
    public async Task Disposing_the_subscription_fails_a_waiting_loop()
    {
        var subscription = _topic.Subscribe();
        var loop = subscription.ReadAllAsync().Collect();

        subscription.Dispose();

        await Throws<ObjectDisposedException>(loop);
    }
}
