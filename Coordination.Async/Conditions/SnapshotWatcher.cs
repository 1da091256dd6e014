namespace Coordination.Async;

/// <summary>One reader of <see cref="Broadcast.WatchAsync"/>, which takes each snapshot under the lock.</summary>
/// <remarks>
/// A broadcast puts the parked readers into a <see cref="WatcherGroup"/>, which queues for the lock ahead of all sleepers. So that it does not
/// overtake earlier sleepers, a reader that finds any does not rely on the group: it queues its own wait behind them.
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

    // True if the last snapshot found no change and no sleepers. Any sleeper then came later, so the reader may join a group ahead of it.
    private bool _isAheadOfSleepers;

    // Guarded by the gate. The reader's group while that waits for the lock, and otherwise null.
    private WatcherGroup? _waitingGroup;

    // The reader's group once that holds the lock. Set under the gate while the reader is parked, then used only by the thread that runs it.
    private WatcherGroup? _holdingGroup;

    // The same as _turn.HasBegun. Reading it here spares each step in a group a cache miss.
    private bool _hasTurn;

    public SnapshotWatcher(ChangeQueue changes, Func<T> snapshot, IEqualityComparer<T> comparer)
        : base(changes, pollRunsUserCode: true) =>
        (_changes, _snapshot, _comparer, _watchers, _turn) = (changes, snapshot, comparer, changes.Watchers, new(this, changes.Gate));

    public override bool IsWaitingForChange => IsParked && !IsQueuedAlone;

    private bool IsQueuedAlone => _hasTurn && _turn.IsQueued;

    /// <summary>Called after a broadcast, and when a <see cref="WatcherGroup"/> is granted the lock.</summary>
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
        else if (_waitingGroup is null && !IsQueuedAlone && _seen != _changes.Broadcasts)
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
            if (_hasTurn)
            {
                if (!_turn.TryEnd(withdraws: IsStopped, out var turn))
                {
                    return Polled.Nothing;
                }

                _hasTurn = false;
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
            else if (_seen == _changes.Broadcasts || !_changes.Lock.Permits.TryAcquireFast(weight: 1, out held))
            {
                BeginTurn(_changes.LockAfter(_seen, _turn.Limit).OrNull());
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

    /// <summary>Takes a snapshot under the group's hold. If another member is taking one, it queues the reader's own wait for the lock instead.</summary>
    private bool TryTakeNewSnapshotInGroup(WatcherGroup group)
    {
        _holdingGroup = null;
        if (!group.TryBeginSnapshot())
        {
            BeginTurn(_changes.LockNext(_turn.Limit).OrNull());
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

    /// <summary>Takes a snapshot, and returns true if it is the first or differs from the last. The caller must hold the lock.</summary>
    private bool TryTakeNewSnapshot()
    {
        var isFirst = _seen < 0;
        _seen = _changes.Broadcasts;
        var next = _snapshot();
        if (!isFirst && _comparer.Equals(Current, next))
        {
            // If there are sleepers, queue for the next broadcast before releasing the lock, so that no later sleeper gets ahead.
            _isAheadOfSleepers = _changes.WaiterCount == 0;
            if (!_isAheadOfSleepers)
            {
                BeginTurn(_changes.LockAfter(_seen, _turn.Limit).OrNull());
            }

            return false;
        }

        (Current, _isAheadOfSleepers) = (next, false);
        return true;
    }

    private void BeginTurn(ValueTask<LockHandle?> wait)
    {
        _turn.Begin(wait);
        _hasTurn = true;
    }
}
