using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait for permits. It keeps only the hold, whose generation cannot move until its handle has been given out.</summary>
internal class LockWaiter : Waiter<Hold?>, IValueTaskSource<LockHandle>, IValueTaskSource<LockHandle?>
{
    public int Weight { get; set; }

    /// <summary>A wait that ends before it begins. Unlike a plain one, it serves the <c>Try</c> form of a lock too.</summary>
    public static StartedWait<LockHandle> EndedAtOnce(Outcome outcome, Exception error)
    {
        var waiter = Pool<LockWaiter>.Rent();
        waiter.EndAtOnce(outcome, error);
        return waiter.AsLockWait();
    }

    public StartedWait<LockHandle> AsLockWait() => new(this, Version);

    /// <summary>The waiter is off the queue and owns its permits. Runs under the gate.</summary>
    public virtual void OnGranted(LockQueue lockQueue) => Succeed(lockQueue.NewHold(Weight));

    LockHandle IValueTaskSource<LockHandle>.GetResult(short token) => GetHandle(token).GetValueOrDefault();

    LockHandle? IValueTaskSource<LockHandle?>.GetResult(short token) => GetHandle(token);

    protected LockHandle? GetHandle(short token) => TryGetResult(token, out var hold) ? hold!.NewHandle() : null;

    protected override void Recycle() => Pool<LockWaiter>.Return(this);
}
