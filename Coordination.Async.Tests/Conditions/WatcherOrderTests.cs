namespace Coordination.Async.Tests;

/// <summary>The order in which a <see cref="Broadcast"/> serves watchers and sleepers.</summary>
public sealed class WatcherOrderTests
{
    [Test]
    public async Task A_broadcast_serves_a_sleeper_before_a_watcher_that_came_later()
    {
        var (broadcast, state) = (new Broadcast(), "idle");
        var guard = broadcast.LockAsync().Now();
        var sleep = guard.WaitAsync();
        await using var reader = broadcast.WatchAsync(() => state).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        var step = reader.MoveNextAsync();

        broadcast.HoldLockAsync(held =>
        {
            state = "offered";
            held.Broadcast();
        }).Now();
        await sleep.Soon();
        state = "taken";
        guard.Dispose();

        (await step.Soon()).Should().BeTrue();
        reader.Current.Should().Be("taken");
    }

    [Test]
    public async Task A_watcher_that_finds_no_change_stays_ahead_of_a_sleeper_that_came_later()
    {
        var (broadcast, state) = (new Broadcast(), "idle");
        await using var reader = broadcast.WatchAsync(() => state).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        var step = reader.MoveNextAsync();
        var guard = broadcast.LockAsync().Now();
        var (firstSleep, asleepAgain) = (guard.WaitAsync(), new TaskCompletionSource<Task>(TaskCreationOptions.RunContinuationsAsynchronously));

        // The sleeper is asleep again before the watcher's thread goes on from releasing the lock.
        ActingContext.OnPost(firstSleep, () => asleepAgain.SetResult(guard.WaitAsync().AsTask()));
        broadcast.HoldLockAsync(held => held.Broadcast()).Now();
        var secondSleep = await asleepAgain.Task.Soon();
        Until(() => broadcast.WaiterCount == 2);

        await broadcast.HoldLockAsync(held =>
        {
            state = "offered";
            held.Broadcast();
        }).Soon();
        await secondSleep.Soon();
        state = "taken";
        guard.Dispose();

        (await step.Soon()).Should().BeTrue();
        reader.Current.Should().Be("offered");
    }
}
