using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait for permits. It stores the hold and not a handle, since the generation cannot change before the handle is given to the caller.</summary>
internal class LockWaiter : Waiter, IValueTaskSource<LockHandle>, IValueTaskSource<LockHandle?>
{
    /// <summary>The number of permits that it needs.</summary>
    public int Weight { get; set; }

    /// <summary>The hold that it has been granted. A derived wait that gives no handle must clear it before it ends.</summary>
    public Hold? Granted { get; protected set; }

    /// <summary>
    /// A wait that has already failed or been cancelled. Unlike <c>StartedWait.Failed</c>, it also supports the <c>Try</c> form's nullable result.
    /// </summary>
    public static StartedWait<LockHandle> EndedAtOnce(Outcome outcome, Exception error)
    {
        var waiter = Pool<LockWaiter>.Rent();
        waiter.EndAtOnce(outcome, error);
        return waiter.AsLockWait();
    }

    public StartedWait<LockHandle> AsLockWait() => new(this, Version);

    /// <inheritdoc cref="Waiter.Succeed"/>
    public void Succeed(Hold hold)
    {
        Granted = hold;
        Succeed();
    }

    /// <summary>Called when the waiter has been taken off the queue and its permits have been deducted. The fast path is closed.</summary>
    public virtual void OnGranted(LockQueue lockQueue)
    {
        lockQueue.Gate.AssertHeld();
        Succeed(lockQueue.NewHold(Weight));
    }

    LockHandle IValueTaskSource<LockHandle>.GetResult(short token) => GetHandle(token).GetValueOrDefault();

    LockHandle? IValueTaskSource<LockHandle?>.GetResult(short token) => GetHandle(token);

    protected LockHandle? GetHandle(short token)
    {
        var status = BeginConsume(token);
        (var hold, Granted) = (Granted, null);
        return EndConsume(status) ? hold!.NewHandle() : null;
    }

    protected override void Recycle() => Pool<LockWaiter>.Return(this);
}
