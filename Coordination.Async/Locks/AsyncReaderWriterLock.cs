using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// An async reader-writer lock: many readers or one writer. Like <see cref="ReaderWriterLockSlim"/>, but it can be held across an
/// <c>await</c>.
/// </summary>
/// <remarks>
/// <para>It is not re-entrant: a reader that locks again can end up behind a writer that waits for it.</para>
/// <para>
/// Fairness: readers and writers share one FIFO queue, so neither side starves. Readers that are neighbours in it go in together,
/// and a reader that arrives behind a waiting writer waits for it. Only an upgrade goes ahead of the queue.
/// </para>
/// </remarks>
/// <example><code>
/// var locks = new AsyncReaderWriterLock();
/// using (await locks.Reader.LockAsync(token))
/// using (await locks.Reader.LockAsync(token)) // Stands for a second reader.
/// {
///     Console.WriteLine(locks.Writer.TryLock(out _)); // prints False
/// }
///
/// using var reading = await locks.UpgradeableReader.LockAsync(token);
/// using var writing = await locks.UpgradeAsync(reading, token);
/// Console.WriteLine(locks.Reader.TryLock(out _)); // prints False
/// </code></example>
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

    /// <summary>Turns an upgradeable read lock into the write lock. It waits, ahead of everyone queued, for the other readers to leave.</summary>
    /// <remarks>
    /// Disposing the result returns to the upgradeable hold, which lasts at least that long. A wait that does not succeed
    /// leaves that hold as it was.
    /// </remarks>
    /// <param name="upgradeable">The handle that <see cref="UpgradeableReader"/> gave.</param>
    /// <exception cref="SynchronizationLockException">
    /// <paramref name="upgradeable"/> is disposed, is not a handle of <see cref="UpgradeableReader"/>, or is being upgraded already.
    /// </exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask<LockHandle> UpgradeAsync(LockHandle upgradeable, CancellationToken cancellationToken = default) =>
        Queue.BeginUpgrade(upgradeable, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="UpgradeAsync(LockHandle, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<LockHandle> UpgradeAsync(LockHandle upgradeable, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Queue.BeginUpgrade(upgradeable, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="UpgradeAsync(LockHandle, CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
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
