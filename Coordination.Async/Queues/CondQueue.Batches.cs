namespace Coordination.Async;

// Taking several items at once.
public sealed partial class CondQueue<T>
{
    /// <summary>Waits for a batch of the oldest items, and removes them. A batch is never empty.</summary>
    /// <remarks>
    /// It is served when <paramref name="maxCount"/> items are stored, when the queue is full or completed, or when <paramref name="linger"/> has
    /// passed since it first found an item. Until then the items stay in the queue, where other takers can have them.
    /// </remarks>
    /// <param name="maxCount">The most items in the batch. At least 1.</param>
    /// <param name="linger">How long to wait for more once there is an item. Zero takes what is there. It may be <see cref="Timeout.InfiniteTimeSpan"/>.</param>
    /// <exception cref="SourceCompletedException">The queue has been completed, and is empty.</exception>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="maxCount"/> or <paramref name="linger"/> is out of range.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
    public ValueTask<T[]> TakeBatchAsync(int maxCount, TimeSpan linger, CancellationToken cancellationToken = default) =>
        BeginBatch(maxCount, linger, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeBatchAsync(int, TimeSpan, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T[]> TakeBatchAsync(int maxCount, TimeSpan linger, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginBatch(maxCount, linger, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeBatchAsync(int, TimeSpan, CancellationToken)"/>
    /// <returns>The batch, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T[]>> TryTakeBatchAsync(int maxCount, TimeSpan linger, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginBatch(maxCount, linger, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Takes one batch at each step, as <see cref="TakeBatchAsync(int, TimeSpan, CancellationToken)"/> does, until the queue is completed.</summary>
    /// <remarks>After the last batch it ends, or throws the error given to <see cref="Complete"/>.</remarks>
    /// <inheritdoc cref="TakeBatchAsync(int, TimeSpan, CancellationToken)" path="/param"/>
    public IAsyncEnumerable<T[]> ReadBatchesAsync(int maxCount, TimeSpan linger, CancellationToken cancellationToken = default)
    {
        CheckBatch(maxCount, linger);
        return new SubscribedStream<T[]>(() => new QueueReader<T, T[]>(_queue, (in limit) => _queue.BeginBatch(maxCount, linger, limit), hasPredicate: false), cancellationToken);
    }

    private static void CheckBatch(int maxCount, TimeSpan linger)
    {
        Argument.InRange(maxCount, 1);
        if (linger < TimeSpan.Zero && linger != Timeout.InfiniteTimeSpan)
        {
            throw new ArgumentOutOfRangeException(nameof(linger), linger, "linger must be zero, positive or Timeout.InfiniteTimeSpan.");
        }
    }

    private StartedWait<T[]> BeginBatch(int maxCount, TimeSpan linger, in WaitLimit limit)
    {
        CheckBatch(maxCount, linger);
        return _queue.BeginBatch(maxCount, linger, limit);
    }
}
