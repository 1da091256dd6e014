using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A lock for many readers or one writer, served in arrival order so that neither side starves.</summary>
/// <remarks>
/// Readers that are neighbours in the queue go in together. It is not re-entrant: a reader that locks again can end up
/// behind a writer that waits for it.
/// </remarks>
[DebuggerDisplay("{Queue.Description,nq}, IsHeld = {Queue.IsHeld}, WaiterCount = {WaiterCount}")]
public sealed class AsyncReaderWriterLock
{
    private readonly Count _count = new();

    /// <summary>Creates a free lock.</summary>
    public AsyncReaderWriterLock(PrimitiveOptions? options = null)
    {
        _count.Configure(options);
        Reader = new Side(_count, ReaderWriterQueue.Reader);
        Writer = new Side(_count, ReaderWriterQueue.Writer);
        UpgradeableReader = new Side(_count, ReaderWriterQueue.Upgradeable);
    }

    /// <summary>The shared side.</summary>
    public AsyncLocker Reader { get; }

    /// <summary>The exclusive side.</summary>
    public AsyncLocker Writer { get; }

    /// <summary>A reader that may become the writer. There is one at a time, beside plain readers.</summary>
    public AsyncLocker UpgradeableReader { get; }

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => _count.WaiterCount;

    private ReaderWriterQueue Queue => (ReaderWriterQueue)_count.Queue;

    /// <summary>Waits, ahead of everyone queued, for the readers to leave, and then holds the lock alone.</summary>
    /// <remarks>
    /// Disposing the result returns to the upgradeable hold, which lasts at least that long. A wait that does not succeed
    /// leaves that hold as it was.
    /// </remarks>
    /// <exception cref="SynchronizationLockException">
    /// <paramref name="upgradeable"/> is not a live hold of <see cref="UpgradeableReader"/>, or is being upgraded already.
    /// </exception>
    public ValueTask<LockHandle> UpgradeAsync(LockHandle upgradeable, CancellationToken cancellationToken = default) =>
        Queue.BeginUpgrade(upgradeable, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="UpgradeAsync(LockHandle, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<LockHandle> UpgradeAsync(LockHandle upgradeable, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Queue.BeginUpgrade(upgradeable, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="UpgradeAsync(LockHandle, CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
    public ValueTask<LockHandle?> TryUpgradeAsync(LockHandle upgradeable, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Queue.BeginUpgrade(upgradeable, WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    private sealed class Side(PermitCount count, int weight) : AsyncLocker(count)
    {
        internal override int Weight => weight;
    }

    private sealed class Count() : PermitCount(ReaderWriterQueue.Writer)
    {
        protected override LockQueue NewQueue(PrimitiveOptions? options) => new ReaderWriterQueue(this, options);
    }
}
