namespace Coordination.Async.Tests;

/// <summary>Completion, which has to reach every stripe.</summary>
public sealed class KeyedQueueCompletionTests
{
    [Test]
    public void Completing_a_keyed_queue_fails_its_takers_before_it_reports_drops()
    {
        var (clock, take, hadEnded) = (new LateClock(), default(ValueTask<int>), false);
        var queue = new KeyedQueue<string, int>(options: new() { TimeProvider = clock, ItemLifetime = Minute, OnDropped = _ => hadEnded = take.IsCompleted });
        queue.Add("stale", 1);
        take = queue.TakeAsync("awaited");
        clock.Advance(Minute);

        queue.Complete();

        hadEnded.Should().BeTrue("a slow callback must delay no wake-up");
    }

    [Test]
    public void A_keyed_queue_has_failed_its_takers_when_a_second_completion_returns()
    {
        var queue = new KeyedQueue<string, int>(options: new() { Capacity = 1 });
        queue.Add("stored", 1);
        var (take, hadEnded) = (queue.TakeAsync("awaited"), false);
        ActingContext.OnPost(queue.AddAsync("blocked", 2), () =>
        {
            queue.Complete();
            hadEnded = take.IsCompleted;
        });

        queue.Complete();

        hadEnded.Should().BeTrue();
    }

    /// <summary>Its timers never fire, as when the pool is busy.</summary>
    private sealed class LateClock : FakeTimeProvider
    {
        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) => base.CreateTimer(_ => { }, state, dueTime, period);
    }
}
