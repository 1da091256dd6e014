namespace Coordination.Async.Tests;

/// <summary>A condition and its lock, on a fake clock.</summary>
public abstract class ConditionFixture
{
    protected ConditionFixture()
    {
        Locker = new AsyncLock(new() { TimeProvider = Clock });
        Condition = new AsyncCondition(Locker);
    }

    protected FakeTimeProvider Clock { get; } = new();

    protected CancellationTokenSource Cancellation { get; } = new();

    protected AsyncLock Locker { get; }

    protected AsyncCondition Condition { get; }

    protected (LockHandle Held, ValueTask Wait) Sleep()
    {
        var held = Locker.Hold();
        return (held, Condition.WaitAsync(held));
    }
}
