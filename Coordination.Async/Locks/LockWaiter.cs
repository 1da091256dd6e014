using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait for permits.</summary>
internal class LockWaiter : Waiter<LockHandle>, IValueTaskSource<LockHandle?>
{
    public int Weight { get; set; }

    /// <summary>The waiter is off the queue and owns its permits. Runs under the gate.</summary>
    public virtual void OnGranted(Permits permits) => Succeed(permits.NewHandle(Weight));

    LockHandle? IValueTaskSource<LockHandle?>.GetResult(short token) => TryGetResult(token, out var handle) ? handle : null;

    protected override void Recycle() => Pool<LockWaiter>.Return(this);
}
