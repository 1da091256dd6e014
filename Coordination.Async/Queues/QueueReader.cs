namespace Coordination.Async;

/// <summary>One reader of <see cref="CondQueue{T}.ReadAllAsync(Func{T, bool}, CancellationToken)"/>. When it has to wait, it takes its turn with other takers.</summary>
internal sealed class QueueReader<T>(CondQueue<T> queue, Func<T, bool>? isMatch) : TurnTaker<T, Maybe<T>>(queue.Engine, pollRunsUserCode: false)
{
    private readonly MatchingQueue<T> _engine = queue.Engine;

    /// <summary>Its turn is the wait that counts.</summary>
    public override bool IsWaitingForChange => false;

    protected override bool TryAdvance()
    {
        if (isMatch is not null || !_engine.TryTakeFast(out var item))
        {
            return false;
        }

        Current = item;
        return true;
    }

    protected override Polled Poll()
    {
        if (!HasTurn)
        {
            Current = default!;
            if (IsStopped)
            {
                return Stopped();
            }

            BeginTurn((isMatch is null ? _engine.BeginTakeUnderGate(TurnLimit) : queue.BeginMatch(isMatch, TurnLimit)).OrEmpty());
        }

        if (!TryEndTurn(out var turn))
        {
            return Polled.Nothing;
        }

        // With no predicate only completion can fail a take. Its exception is then not asked for, as a throw costs more than a short stream.
        return isMatch is null && turn.IsFaulted ? Completed() : Receive(turn);
    }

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
