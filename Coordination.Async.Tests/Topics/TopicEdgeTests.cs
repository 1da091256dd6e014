using System.Diagnostics;

namespace Coordination.Async.Tests;

/// <summary>What a waiting publisher costs when there are many subscribers.</summary>
public sealed class TopicEdgeTests
{
    // A search of all subscribers for each of them takes more than ten seconds, and one search in all takes milliseconds.
    private const int Subscribers = 50_000;

    [Test]
    public void Subscribers_free_a_publisher_in_linear_time([Values] bool newestFirst, [Values] bool byLeaving)
    {
        var topic = new Topic<int>(new() { Capacity = 1, WhenLagging = LagPolicy.Wait });
        var subscriptions = Enumerable.Range(0, Subscribers).Select(_ => topic.Subscribe()).ToList();
        topic.Publish(1);
        var publish = topic.PublishAsync(2);
        var clock = Stopwatch.StartNew();

        for (var i = 0; i < Subscribers && clock.Elapsed < TimeSpan.FromSeconds(3); i++)
        {
            Assert.That(!publish.IsCompleted);
            var subscription = subscriptions[newestFirst ? Subscribers - 1 - i : i];
            if (byLeaving)
            {
                subscription.Dispose();
            }
            else
            {
                subscription.TryTake(out _);
            }
        }

        publish.Now();
    }
}
