namespace Coordination.Async;

/// <summary>One reader of <see cref="Broadcast.WatchAsync"/>, which takes each snapshot under the lock.</summary>
/// <remarks>
/// A broadcast puts the parked readers into a <see cref="WatcherGroup"/>, which goes ahead of all sleepers. So a reader that comes
/// while there are sleepers does not wait for that, but lines up behind them.
/// </remarks>
internal sealed class SnapshotWatcher<T>(ChangeQueue changes, Func<T> snapshot, IEqualityComparer<T> comparer)
    : TurnTaker<T, LockHandle?>(changes, pollRunsUserCode: true)
{
    private readonly SubscriberList _watchers = changes.Watchers;

    // The number of broadcasts at the last snapshot, or -1 before the first. Current has the last snapshot that was given.
    private long _seen = -1;

    // Whether the last snapshot, which found no change, also found no sleepers.
    private bool _isAheadOfSleepers;

    // Guarded by the gate. Its party, while that is in the lock's line.
    private WatcherGroup? _waitingGroup;

    // Its party, once that has the lock. It is set while the reader is parked, and then belongs to the thread that runs it.
    private WatcherGroup? _holdingGroup;

    public override bool IsWaitingForChange => IsParked && !IsInLine;

    /// <summary>There has been a broadcast, or a party has been granted the lock.</summary>
    public override bool OnChange()
    {
        if (TryUnsubscribe())
        {
            return false;
        }

        if (_waitingGroup is { HasLock: true })
        {
            (_holdingGroup, _waitingGroup) = (_waitingGroup, null);
            Notify(Outcome.Succeeded);
        }
        else if (_waitingGroup is null && !IsInLine && _seen != changes.Broadcasts)
        {
            _waitingGroup = changes.JoinGroup();
        }

        return true;
    }

    protected override Polled Poll()
    {
        if (_holdingGroup is { } group && TryTakeNewSnapshotInGroup(group))
        {
            return Polled.Item;
        }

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
            else if (IsStopped || (_seen == changes.Broadcasts && (_isAheadOfSleepers || changes.WaiterCount == 0)))
            {
                return IsStopped ? Stopped() : Polled.Nothing;
            }
            else if (_seen == changes.Broadcasts || !changes.Lock.Count.TryAcquireFast(weight: 1, out held))
            {
                BeginTurn(changes.LockAfter(_seen, TurnLimit).OrNull());
                continue;
            }

            using (held)
            {
                if (TryTakeNewSnapshot())
                {
                    return Polled.Item;
                }
            }
        }
    }

    protected override void OnSubscribing()
    {
        if (!IsStopped)
        {
            _watchers.Add(this);
        }
    }

    protected override void Leave()
    {
        _watchers.Remove(this);
        (var group, _waitingGroup) = (_waitingGroup, null);
        group?.Leave();
        base.Leave();
    }

    /// <summary>Takes a snapshot under the party's hold, or begins a turn of its own.</summary>
    private bool TryTakeNewSnapshotInGroup(WatcherGroup group)
    {
        _holdingGroup = null;
        if (!group.TryBeginSnapshot())
        {
            BeginTurn(changes.LockNext(TurnLimit).OrNull());
            group.Finish();
            return false;
        }

        try
        {
            return TryTakeNewSnapshot();
        }
        finally
        {
            group.EndSnapshot();
            group.Finish();
        }
    }

    /// <summary>Takes a snapshot. Needs the lock.</summary>
    private bool TryTakeNewSnapshot()
    {
        var isFirst = _seen < 0;
        _seen = changes.Broadcasts;
        var next = snapshot();
        if (!isFirst && comparer.Equals(Current, next))
        {
            // It takes its place for the next broadcast now, before a sleeper that is behind it can have the lock.
            _isAheadOfSleepers = changes.WaiterCount == 0;
            if (!_isAheadOfSleepers)
            {
                BeginTurn(changes.LockAfter(_seen, TurnLimit).OrNull());
            }

            return false;
        }

        (Current, _isAheadOfSleepers) = (next, false);
        return true;
    }
}
