using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait for permits.</summary>
internal class LockWaiter : Waiter<LockHandle>, IValueTaskSource<LockHandle?>
{
    public int Weight { get; set; }

    /// <summary>A wait that ends before it begins. Unlike a plain one, it serves the <c>Try</c> form of a lock too.</summary>
    public static Wait<LockHandle> Refused(Outcome outcome, Exception error)
    {
        var waiter = Pool<LockWaiter>.Rent();
        waiter.Refuse(outcome, error);
        return waiter.AsWait();
    }

    /// <summary>The waiter is off the queue and owns its permits. Runs under the gate.</summary>
    public virtual void OnGranted(Permits permits) => Succeed(permits.NewHandle(Weight));

    LockHandle? IValueTaskSource<LockHandle?>.GetResult(short token) => TryGetResult(token, out var handle) ? handle : null;

    protected override void Recycle() => Pool<LockWaiter>.Return(this);
}
