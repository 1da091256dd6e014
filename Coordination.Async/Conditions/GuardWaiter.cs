using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait for a <see cref="Broadcast"/>'s lock, which gives its handle as a guard.</summary>
internal sealed class GuardWaiter : LockWaiter, IValueTaskSource<BroadcastGuard>, IValueTaskSource<BroadcastGuard?>
{
    public Broadcast? Owner { get; set; }

    BroadcastGuard IValueTaskSource<BroadcastGuard>.GetResult(short token) => GetGuard(token).GetValueOrDefault();

    BroadcastGuard? IValueTaskSource<BroadcastGuard?>.GetResult(short token) => GetGuard(token);

    protected override void Recycle()
    {
        Owner = null;
        Pool<GuardWaiter>.Return(this);
    }

    private BroadcastGuard? GetGuard(short token)
    {
        var owner = Owner;
        return GetHandle(token) is { } handle ? new BroadcastGuard(owner!, handle) : null;
    }
}
