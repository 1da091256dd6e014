namespace Coordination.Async.Tests;

public sealed class DisposedSubscriptionTests
{
    [Test]
    public void A_disposed_subscription_fails_one_wait_and_drops_out_and_hides_no_error_of_its_topic([Values] bool isWaiting)
    {
        var topic = new Topic<int>();
        var (disposed, live) = (topic.Subscribe(), topic.Subscribe());
        var selector = new Selector<int>().OnItem(disposed, _ => -1).OnItem(live, item => item).Prioritized();
        ValueTask<int>? parked = isWaiting ? selector.WaitAsync() : null;

        disposed.Dispose();

        Throws<ObjectDisposedException>(() => (parked ?? selector.WaitAsync()).Now());
        topic.Publish(7);
        selector.WaitAsync().Now().Should().Be(7);
        topic.Complete(new PlantedException());
        Throws<PlantedException>(() => selector.WaitAsync().Now());
    }
}
