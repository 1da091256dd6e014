using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Something that can be locked: an <see cref="AsyncLock"/>, or one side of an <see cref="AsyncReaderWriterLock"/>.</summary>
/// <remarks>Callers are served in arrival order. Locks are not re-entrant: a holder that locks again waits for itself.</remarks>
[DebuggerDisplay("{Permits.Description,nq}, IsHeld = {Permits.IsHeld}, WaiterCount = {Permits.WaiterCount}")]
public abstract class AsyncLocker
{
    // Null where a hold takes more than one permit.
    private readonly Hold? _fastPath;

    private protected AsyncLocker(Permits permits, int weight)
    {
        _fastPath = weight == 1 ? permits.OwnHold : null;
        Permits = permits;
        Weight = weight;
    }

    internal Permits Permits { get; }

    internal int Weight { get; }

    /// <summary>Waits for the lock. Dispose the result to release it.</summary>
    /// <remarks>A wait that is cancelled or runs out of time holds nothing.</remarks>
    public ValueTask<LockHandle> LockAsync(CancellationToken cancellationToken = default) =>
        !cancellationToken.IsCancellationRequested && _fastPath is { } hold && hold.TryTakeFast(out var handle)
            ? new ValueTask<LockHandle>(handle)
            : LockSlowlyAsync(cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<LockHandle> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.Acquire(Weight, Permits.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
    public ValueTask<LockHandle?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.Acquire(Weight, Permits.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Takes the lock if that needs no waiting and overtakes nobody.</summary>
    public bool TryLock(out LockHandle handle) =>
        (_fastPath is { } hold && hold.TryTakeFast(out handle)) || Permits.TryAcquire(Weight, out handle);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask<LockHandle> LockSlowlyAsync(CancellationToken token) => Permits.Acquire(Weight, new Limit(token)).AsValueTask();
}
