namespace Coordination.Async;

/// <summary>One reader of <see cref="Broadcast.WatchAsync"/>, which takes the lock for each snapshot.</summary>
/// <remarks>A broadcast puts a parked reader straight into the lock's line, so it sees that state before a later caller can change it.</remarks>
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
        if (!HasTurn)
        {
            if (IsStopped || _seen == changes.Broadcasts)
            {
                return IsStopped ? Stopped() : Polled.Nothing;
            }

            if (changes.Lock.Count.TryLend(weight: 1, out var free))
            {
                return Look(free);
            }

            BeginTurn(changes.Lock.Acquire(weight: 1, TurnLimit).OrNull());
        }

        return !TryEndTurn(out var turn) ? Polled.Nothing
            : turn.Result is { } held ? Look(held)
            : Stopped();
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

    private Polled Look(LockHandle held)
    {
        using (held)
        {
            var isFirst = _seen < 0;
            _seen = changes.Broadcasts;
            var next = snapshot();
            if (!isFirst && comparer.Equals(Current, next))
            {
                return Polled.Nothing;
            }

            Current = next;
            return Polled.Item;
        }
    }
}
