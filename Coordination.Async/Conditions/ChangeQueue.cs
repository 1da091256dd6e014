namespace Coordination.Async;

/// <summary>Everything that waits for a <see cref="Broadcast"/>'s next change: sleepers, watchers, and the task of <c>Ready()</c>.</summary>
/// <remarks>
/// Each of these registers while it holds the lock, or before it takes it. So a later holder of the lock can read
/// <see cref="HasListeners"/> without the gate.
/// </remarks>
internal sealed class ChangeQueue(Broadcast owner, LockQueue lockQueue, PrimitiveOptions? options) : ConditionQueue(lockQueue, weight: 1, nameof(Broadcast), options)
{
    private SubscriberList? _watchers;

    // Changed under the gate by a holder of the lock.
    private long _broadcasts;
    private ReadyTask _ready;

    // Guarded by the gate. The group that watchers join during a broadcast (otherwise null), and the number of groups in the lock's queue.
    private WatcherGroup? _gathering;
    private int _queuedGroups;

    public Broadcast Owner => owner;

    /// <summary>The number of broadcasts that found <see cref="HasListeners"/> true. Once there has been a watcher, every broadcast does.</summary>
    public long Broadcasts => Volatile.Read(ref _broadcasts);

    /// <summary>Whether a broadcast may have anyone to wake. Reliable only while the caller holds the lock.</summary>
    public bool HasListeners => WaiterCount > 0 || _ready.IsPending || Volatile.Read(ref _watchers) is not null;

    public SubscriberList Watchers => Volatile.Read(ref _watchers) ?? Interlocked.CompareExchange(ref _watchers, new SubscriberList(Gate, maySweep: false), null) ?? _watchers;

    /// <summary>The waits that are parked, for the lock or for a broadcast.</summary>
    public int CountWaits()
    {
        // Waiters move between the queues, and no user code ever runs under this gate.
        using (Gate.Enter())
        {
            return Lock.WaiterCount - _queuedGroups + WaiterCount + (_watchers?.CountWaiting() ?? 0);
        }
    }

    /// <summary>Broadcasts a change: queues the watchers and then the sleepers for the lock, and completes the task of <c>Ready()</c>.</summary>
    public void BroadcastChange(LockHandle held)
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

    /// <summary>Waits for the lock. If <see cref="Broadcasts"/> still equals <paramref name="seen"/>, it first sleeps until the next broadcast.</summary>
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

    /// <summary>Waits for the lock at the head of its queue. The caller is a member of the <see cref="WatcherGroup"/> that holds the lock.</summary>
    public StartedWait<LockHandle> LockNext(in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            return Lock.AcquireFirst(weight: 1, limit);
        }
    }

    /// <summary>Adds a member to the current broadcast's group, and returns the group. Call only while that broadcast is notifying the watchers.</summary>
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
        // Broadcast stops at the first SleepingWatcher, which is not a ConditionWaiter. Move that one, and continue.
        for (Broadcast(); Oldest is SleepingWatcher watcher; Broadcast())
        {
            Unlink(watcher);
            watcher.MoveTo(Lock);
        }
    }

    /// <summary>A watcher's wait in the condition's queue. The next broadcast moves it to the lock's queue.</summary>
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
