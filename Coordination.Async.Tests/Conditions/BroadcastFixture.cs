namespace Coordination.Async.Tests;

/// <summary>A broadcast, and one number that it guards.</summary>
public abstract class BroadcastFixture
{
    protected Broadcast Subject { get; } = new();

    protected CancellationTokenSource Cancellation { get; } = new();

    protected int State { get; set; }

    protected Task Set(int state) => Subject.HoldLockAsync(guard =>
    {
        State = state;
        guard.Broadcast();
    }).Soon();

    protected BroadcastGuard Hold()
    {
        Subject.TryLock(out var guard).Should().BeTrue("the lock should be free");
        return guard;
    }
}
