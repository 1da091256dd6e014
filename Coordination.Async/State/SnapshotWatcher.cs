namespace Coordination.Async;

/// <summary>One reader of <see cref="Broadcast.WatchAsync"/>, which takes the lock for each snapshot.</summary>
/// <remarks>
/// A broadcast puts a parked reader straight into the lock's line, so it sees that state before a later caller can change it.
/// Parked readers go ahead of all sleepers. So one that comes while there are sleepers does not park here, but lines up behind them.
/// </remarks>
internal sealed class SnapshotWatcher<T>(ChangeQueue changes, Func<T> snapshot, IEqualityComparer<T> comparer)
    : TurnTaker<T, LockHandle?>(changes, pollRunsUserCode: true)
{
    private readonly SubscriberList _watchers = changes.Watchers;

    // The number of broadcasts at the last snapshot, or -1 before the first. Current has the last snapshot that was given.
    private long _seen = -1;

    public override bool IsWaitingForNews => IsParked && !IsInLine;

    public override bool OnNews()
    {
        if (TryDeafen())
        {
            return false;
        }

        if (!IsInLine)
        {
            EndObservation(Outcome.Succeeded);
            BeginTurn(changes.Lock.ParkFor(weight: 1, TurnLimit).OrNull());
        }

        return true;
    }

    protected override Polled Poll()
    {
        while (true)
        {
            var held = default(LockHandle);
            if (HasTurn)
            {
                if (!TryEndTurn(out var turn))
                {
                    return Polled.Nothing;
                }

                if (turn.Result is not { } granted)
                {
                    return Stopped();
                }

                held = granted;
            }
            else if (IsStopped || (_seen == changes.Broadcasts && changes.WaiterCount == 0))
            {
                return IsStopped ? Stopped() : Polled.Nothing;
            }
            else if (_seen == changes.Broadcasts || !changes.Lock.Count.TryLend(weight: 1, out held))
            {
                BeginTurn(changes.LockAfter(_seen, TurnLimit).OrNull());
                continue;
            }

            if (HasNews(held))
            {
                return Polled.Item;
            }
        }
    }

    protected override void OnListening()
    {
        if (!IsStopped)
        {
            _watchers.Add(this);
        }
    }

    protected override void Leave()
    {
        _watchers.Remove(this);
        base.Leave();
    }

    private bool HasNews(LockHandle held)
    {
        using (held)
        {
            var isFirst = _seen < 0;
            _seen = changes.Broadcasts;
            var next = snapshot();
            if (!isFirst && comparer.Equals(Current, next))
            {
                return false;
            }

            Current = next;
            return true;
        }
    }
}
