using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>
/// The methods for taking an async lock, shared by <see cref="AsyncLock"/> and by the read and write sides of an
/// <see cref="AsyncReaderWriterLock"/>.
/// </summary>
/// <remarks>
/// <para>Locks are not re-entrant: a holder that locks again waits for itself.</para>
/// <para>Fairness: waiters are served strictly first in, first out (FIFO), in the order of their calls.</para>
/// </remarks>
/// <example><code>
/// AsyncLocker locker = new AsyncReaderWriterLock().Writer;
/// using var held = await locker.LockAsync(token);
/// using var second = await locker.TryLockAsync(TimeSpan.Zero, token);
/// Console.WriteLine(second is null); // prints True
/// </code></example>
[DebuggerDisplay("{Queue.Description,nq}, IsHeld = {Queue.IsHeld}, WaiterCount = {Queue.WaiterCount}")]
public abstract class AsyncLocker
{
    private protected AsyncLocker(PermitCount count) => Count = count;

    internal PermitCount Count { get; }

    internal LockQueue Queue => Count.Queue;

    /// <summary>The permits that one hold takes.</summary>
    internal abstract int Weight { get; }

    /// <summary>Waits for the lock. Dispose the result to release it.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ValueTask<LockHandle> LockAsync(CancellationToken cancellationToken = default) =>
        !cancellationToken.IsCancellationRequested && Count.TryAcquireInline(Weight, out var handle)
            ? new ValueTask<LockHandle>(handle)
            : LockSlowlyAsync(cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<LockHandle> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Count.Acquire(Weight, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<LockHandle?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Count.Acquire(Weight, WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Blocks the calling thread until it has the lock. Dispose the result to release it.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/block/* | waits/lock/* | waits/cancelled/*"/>
    public LockHandle Lock(CancellationToken cancellationToken = default) => Lock(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="Lock(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public LockHandle Lock(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Count.Acquire(Weight, WaitLimit.Within(timeout, cancellationToken)).Block(timeout);

    /// <summary>Takes the lock without waiting, if it is available and nobody is queued for it.</summary>
    /// <returns>Whether the lock was taken. If so, dispose the <c>out</c> value to release it.</returns>
    public bool TryLock(out LockHandle handle) => Count.TryAcquire(Weight, out handle);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private ValueTask<LockHandle> LockSlowlyAsync(CancellationToken token) => Count.Acquire(Weight, new WaitLimit(token)).AsValueTask();
}
