namespace Coordination.Async;

/// <summary>One reader of <see cref="CondQueue{T}.ReadAllAsync(Func{T, bool}, CancellationToken)"/>. When it has to wait, it takes its turn with other takers.</summary>
internal sealed class QueueReader<T> : StreamEnumerator<T>
{
    private readonly MatchingQueue<T> _engine;
    private readonly Func<T, bool>? _isMatch;
    private readonly ReaderTurn<Maybe<T>> _turn;

    public QueueReader(MatchingQueue<T> engine, Func<T, bool>? isMatch)
        : base(engine, pollRunsUserCode: false) => (_engine, _isMatch, _turn) = (engine, isMatch, new(this, engine.Gate));

    /// <summary>Its turn is the wait that counts.</summary>
    public override bool IsWaitingForChange => false;

    protected override bool TryAdvance()
    {
        if (_isMatch is not null || !_engine.TryTakeFast(out var item))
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

            _turn.Begin((_isMatch is null ? _engine.BeginTakeUnderGate(_turn.Limit) : _engine.BeginMatch(_isMatch, _turn.Limit)).OrEmpty());
        }

        if (!_turn.TryEnd(withdraws: IsStopped, out var turn))
        {
            return Polled.Nothing;
        }

        // With no predicate only completion can fail a take. Its exception is then not asked for, as a throw costs more than a short stream.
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
        catch (SourceCompletedException completed) when (completed.Origin == _engine.Gate)
        {
            return Completed();
        }
    }

    private Polled Completed()
    {
        _engine.Error?.Throw();
        return Polled.End;
    }
}
