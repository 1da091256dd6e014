namespace Coordination.Async;

/// <summary>Those who wait for a <see cref="Broadcast"/>'s next change: sleepers, watchers, and the task of <c>Ready()</c>.</summary>
/// <remarks>Each of them first appears while it holds the lock, or before it does. So a later holder knows of it with no gate.</remarks>
internal sealed class ChangeQueue(Broadcast owner, LockQueue lockQueue, PrimitiveOptions? options) : ConditionQueue(lockQueue, weight: 1, nameof(Broadcast), options)
{
    private SubscriberList? _watchers;

    // Changed under the gate by a holder of the lock.
    private long _broadcasts;
    private ReadyTask _ready;

    // Guarded by the gate. The party that a broadcast is gathering, and the number that are in the lock's line.
    private WatcherGroup? _gathering;
    private int _queuedGroups;

    public Broadcast Owner => owner;

    /// <summary>Counts only the broadcasts that had a listener, as each does once there has been a watcher.</summary>
    public long Broadcasts => Volatile.Read(ref _broadcasts);

    /// <summary>Only for a holder of the lock.</summary>
    public bool HasListeners => WaiterCount > 0 || _ready.IsPending || Volatile.Read(ref _watchers) is not null;

    public SubscriberList Watchers => Volatile.Read(ref _watchers) ?? Interlocked.CompareExchange(ref _watchers, new SubscriberList(Gate), null) ?? _watchers;

    /// <summary>The waits that are parked, for the lock or for a broadcast.</summary>
    public int CountWaits()
    {
        // Waiters move between the queues, and no user code ever runs under this gate.
        using (Gate.Enter())
        {
            return Lock.WaiterCount - _queuedGroups + WaiterCount + (_watchers?.CountWaiting() ?? 0);
        }
    }

    public void Announce(LockHandle held)
    {
        using (Gate.Enter())
        {
            if (RequireHeld(held, mayBeBorrowed: true))
            {
                Volatile.Write(ref _broadcasts, _broadcasts + 1);
                QueueWatchersForLock();
                WakeSleepers();
                _ready.Complete(Gate);
            }
        }
    }

    public Task Ready(LockHandle held)
    {
        using (Gate.Enter())
        {
            return RequireHeld(held, mayBeBorrowed: true) ? _ready.GetTask(Lock) : Task.CompletedTask;
        }
    }

    /// <summary>Waits for the lock. If there have been only <paramref name="seen"/> broadcasts, it first waits among the sleepers for one more.</summary>
    public StartedWait<LockHandle> LockAfter(long seen, in WaitLimit limit)
    {
        if (seen == Broadcasts)
        {
            using (Gate.Enter())
            {
                if (seen == _broadcasts)
                {
                    var waiter = Pool<SleepingWatcher>.Rent();
                    waiter.Weight = 1;
                    Park(waiter, limit);
                    return waiter.AsLockWait();
                }
            }
        }

        return Lock.Acquire(weight: 1, limit);
    }

    /// <summary>Waits for the lock ahead of all others, for a member of the party that holds it.</summary>
    public StartedWait<LockHandle> LockNext(in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            return Lock.AcquireFirst(weight: 1, limit);
        }
    }

    /// <summary>Only while a broadcast is telling the watchers.</summary>
    public WatcherGroup JoinGroup()
    {
        Gate.AssertHeld();
        (_gathering ??= WatcherGroup.Rent(this)).Join();
        return _gathering;
    }

    public void RemoveGroup(WatcherGroup group)
    {
        Gate.AssertHeld();
        _queuedGroups--;
        Lock.Remove(group);
    }

    public void OnGroupGranted()
    {
        Gate.AssertHeld();
        _queuedGroups--;
        _watchers!.NotifyAll();
    }

    private void QueueWatchersForLock()
    {
        Gate.AssertHeld();
        _watchers?.NotifyAll();
        if (_gathering is { } group)
        {
            (_gathering, _queuedGroups) = (null, _queuedGroups + 1);
            Lock.Enqueue(group);
        }
    }

    private void WakeSleepers()
    {
        Gate.AssertHeld();
        // This wakes sleepers as far as the first latecomer.
        for (Broadcast(); Oldest is SleepingWatcher watcher; Broadcast())
        {
            Unlink(watcher);
            watcher.MoveTo(Lock);
        }
    }

    /// <summary>A watcher's place among the sleepers.</summary>
    private sealed class SleepingWatcher : LockWaiter
    {
        public void MoveTo(LockQueue lockQueue)
        {
            Queue = lockQueue;
            lockQueue.Enqueue(this);
        }

        protected override void Recycle() => Pool<SleepingWatcher>.Return(this);
    }
}
