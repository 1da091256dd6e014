namespace Coordination.Async;

/// <summary>One reader of <see cref="CondQueue{T}.ReadAllAsync(Func{T, bool}, CancellationToken)"/>. When it has to wait, it takes its turn with other takers.</summary>
internal sealed class QueueReader<T> : StreamEnumerator<T>
{
    private readonly MatchingQueue<T> _queue;
    private readonly Func<T, bool>? _isMatch;
    private readonly ReaderTurn<Maybe<T>> _turn;

    public QueueReader(MatchingQueue<T> queue, Func<T, bool>? isMatch)
        : base(queue, pollRunsUserCode: false) => (_queue, _isMatch, _turn) = (queue, isMatch, new(this, queue.Gate));

    /// <summary>False, because the reader's wait in the queue is already counted.</summary>
    public override bool IsWaitingForChange => false;

    protected override bool TryAdvance()
    {
        if (_isMatch is not null || !_queue.TryTakeFast(out var item))
        {
            return false;
        }

        Current = item;
        return true;
    }

    protected override Polled Poll()
    {
        if (!_turn.HasBegun)
        {
            Current = default!;
            if (IsStopped)
            {
                return Stopped();
            }

            _turn.Begin((_isMatch is null ? _queue.BeginTakeUnderGate(_turn.Limit) : _queue.BeginMatch(_isMatch, _turn.Limit)).OrEmpty());
        }

        if (!_turn.TryEnd(withdraws: IsStopped, out var turn))
        {
            return Polled.Nothing;
        }

        // With no predicate, only completion can fail a take. Do not read that result: throwing costs more than a whole short stream.
        return _isMatch is null && turn.IsFaulted ? Completed() : Receive(turn);
    }

    protected override void Leave() => _turn.Withdraw();

    private Polled Receive(ValueTask<Maybe<T>> turn)
    {
        try
        {
            var isServed = turn.Result.TryGetValue(out var item);
            Current = item!;
            return isServed ? Polled.Item : Stopped();
        }
        catch (SourceCompletedException completed) when (completed.Origin == _queue.Gate)
        {
            return Completed();
        }
    }

    private Polled Completed()
    {
        _queue.Error?.Throw();
        return Polled.End;
    }
}
