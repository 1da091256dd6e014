namespace Coordination.Async;

/// <summary>One reader of <see cref="Broadcast.WatchAsync"/>, which takes each snapshot under the lock.</summary>
/// <remarks>
/// A broadcast puts the parked readers into a <see cref="WatcherGroup"/>, which goes ahead of all sleepers. So a reader that comes
/// while there are sleepers does not wait for that, but lines up behind them.
/// </remarks>
internal sealed class SnapshotWatcher<T> : StreamEnumerator<T>
{
    private readonly ChangeQueue _changes;
    private readonly Func<T> _snapshot;
    private readonly IEqualityComparer<T> _comparer;
    private readonly SubscriberList _watchers;
    private readonly ReaderTurn<LockHandle?> _turn;

    // The number of broadcasts at the last snapshot, or -1 before the first. Current has the last snapshot that was given.
    private long _seen = -1;

    // Whether the last snapshot, which found no change, also found no sleepers.
    private bool _isAheadOfSleepers;

    // Guarded by the gate. Its party, while that is in the lock's line.
    private WatcherGroup? _waitingGroup;

    // Its party, once that has the lock. It is set while the reader is parked, and then belongs to the thread that runs it.
    private WatcherGroup? _holdingGroup;

    public SnapshotWatcher(ChangeQueue changes, Func<T> snapshot, IEqualityComparer<T> comparer)
        : base(changes, pollRunsUserCode: true) =>
        (_changes, _snapshot, _comparer, _watchers, _turn) = (changes, snapshot, comparer, changes.Watchers, new(this, changes.Gate));

    public override bool IsWaitingForChange => IsParked && !_turn.IsQueued;

    /// <summary>There has been a broadcast, or a party has been granted the lock.</summary>
    public override bool OnChange()
    {
        _changes.Gate.AssertHeld();
        if (TryUnsubscribe())
        {
            return false;
        }

        if (_waitingGroup is { HasLock: true })
        {
            (_holdingGroup, _waitingGroup) = (_waitingGroup, null);
            Notify(Outcome.Succeeded);
        }
        else if (_waitingGroup is null && !_turn.IsQueued && _seen != _changes.Broadcasts)
        {
            _waitingGroup = _changes.JoinGroup();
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
            if (_turn.HasBegun)
            {
                if (!_turn.TryEnd(withdraws: IsStopped, out var turn))
                {
                    return Polled.Nothing;
                }

                if (turn.Result is not { } granted)
                {
                    return Stopped();
                }

                held = granted;
            }
            else if (IsStopped || (_seen == _changes.Broadcasts && (_isAheadOfSleepers || _changes.WaiterCount == 0)))
            {
                return IsStopped ? Stopped() : Polled.Nothing;
            }
            else if (_seen == _changes.Broadcasts || !_changes.Lock.Count.TryAcquireFast(weight: 1, out held))
            {
                _turn.Begin(_changes.LockAfter(_seen, _turn.Limit).OrNull());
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
        _changes.Gate.AssertHeld();
        if (!IsStopped)
        {
            _watchers.Add(this);
        }
    }

    protected override void Leave()
    {
        _changes.Gate.AssertHeld();
        _watchers.Remove(this);
        (var group, _waitingGroup) = (_waitingGroup, null);
        group?.Leave();
        _turn.Withdraw();
    }

    /// <summary>Takes a snapshot under the party's hold, or begins a turn of its own.</summary>
    private bool TryTakeNewSnapshotInGroup(WatcherGroup group)
    {
        _holdingGroup = null;
        if (!group.TryBeginSnapshot())
        {
            _turn.Begin(_changes.LockNext(_turn.Limit).OrNull());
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
        _seen = _changes.Broadcasts;
        var next = _snapshot();
        if (!isFirst && _comparer.Equals(Current, next))
        {
            // It takes its place for the next broadcast now, before a sleeper that is behind it can have the lock.
            _isAheadOfSleepers = _changes.WaiterCount == 0;
            if (!_isAheadOfSleepers)
            {
                _turn.Begin(_changes.LockAfter(_seen, _turn.Limit).OrNull());
            }

            return false;
        }

        (Current, _isAheadOfSleepers) = (next, false);
        return true;
    }
}
