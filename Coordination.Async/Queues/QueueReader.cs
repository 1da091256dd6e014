namespace Coordination.Async;

/// <summary>One reader of a <see cref="CondQueue{T}"/>'s items or batches. When it has to wait, it takes its turn with other takers.</summary>
/// <typeparam name="T">The type of the queue's items.</typeparam>
/// <typeparam name="TStep">What each step gives.</typeparam>
internal class QueueReader<T, TStep> : StreamEnumerator<TStep>
{
    private readonly BeginWait<TStep> _beginTake;
    private readonly bool _hasPredicate;
    private readonly ReaderTurn<Maybe<TStep>> _turn;

    public QueueReader(MatchingQueue<T> queue, BeginWait<TStep> beginTake, bool hasPredicate)
        : base(queue, pollRunsUserCode: false) => (Queue, _beginTake, _hasPredicate, _turn) = (queue, beginTake, hasPredicate, new(this, queue.Gate));

    /// <summary>False, because the reader's wait in the queue is already counted.</summary>
    public override bool IsWaitingForChange => false;

    protected MatchingQueue<T> Queue { get; }

    protected override Polled Poll()
    {
        if (!_turn.HasBegun)
        {
            Current = default!;
            if (IsStopped)
            {
                return Stopped();
            }

            _turn.Begin(_beginTake(_turn.Limit).OrEmpty());
        }

        if (!_turn.TryEnd(withdraws: IsStopped, out var turn))
        {
            return Polled.Nothing;
        }

        // With no predicate, only completion can fail a take. Do not read that result: throwing costs more than a whole short stream.
        return !_hasPredicate && turn.IsFaulted ? Completed() : Receive(turn);
    }

    protected override void Leave() => _turn.Withdraw();

    private Polled Receive(ValueTask<Maybe<TStep>> turn)
    {
        try
        {
            var isServed = turn.Result.TryGetValue(out var item);
            Current = item!;
            return isServed ? Polled.Item : Stopped();
        }
        catch (SourceCompletedException completed) when (completed.Origin == Queue.Gate)
        {
            return Completed();
        }
    }

    private Polled Completed()
    {
        Queue.Error?.Throw();
        return Polled.End;
    }
}

/// <summary>A reader of every item, which uses the queue's fast path while there are stored items.</summary>
internal sealed class AnyItemReader<T>(MatchingQueue<T> queue) : QueueReader<T, T>(queue, queue.BeginTakeUnderGate, hasPredicate: false)
{
    protected override bool TryAdvance()
    {
        if (!Queue.TryTakeFast(out var item))
        {
            return false;
        }

        Current = item;
        return true;
    }
}
