using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Something that can be locked: an <see cref="AsyncLock"/>, or one side of an <see cref="AsyncReaderWriterLock"/>.</summary>
/// <remarks>Callers are served in arrival order. Locks are not re-entrant: a holder that locks again waits for itself.</remarks>
[DebuggerDisplay("{Queue.Description,nq}, IsHeld = {Queue.IsHeld}, WaiterCount = {Queue.WaiterCount}")]
public abstract class AsyncLocker
{
    private protected AsyncLocker(PermitCount count) => Count = count;

    internal PermitCount Count { get; }

    internal LockQueue Queue => Count.Queue;

    /// <summary>The permits that one hold takes.</summary>
    internal abstract int Weight { get; }

    /// <summary>Waits for the lock. Dispose the result to release it.</summary>
    /// <remarks>A wait that is cancelled or runs out of time holds nothing.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ValueTask<LockHandle> LockAsync(CancellationToken cancellationToken = default) =>
        !cancellationToken.IsCancellationRequested && Count.TryAcquireInline(Weight, out var handle)
            ? new ValueTask<LockHandle>(handle)
            : LockSlowlyAsync(cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<LockHandle> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Count.Acquire(Weight, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
    public ValueTask<LockHandle?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Count.Acquire(Weight, WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Takes the lock if that needs no waiting and overtakes nobody.</summary>
    public bool TryLock(out LockHandle handle) => Count.TryAcquire(Weight, out handle);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask<LockHandle> LockSlowlyAsync(CancellationToken token) => Count.Acquire(Weight, new WaitLimit(token)).AsValueTask();
}
