namespace Coordination.Async;

/// <summary>Those who wait for a <see cref="Broadcast"/>'s next change: sleepers, watchers, and the task of <c>Ready()</c>.</summary>
/// <remarks>Each of them first appears while it holds the lock, or before it does. So a later holder knows of it with no gate.</remarks>
internal sealed class ChangeQueue(Broadcast owner, Permits permits, PrimitiveOptions? options) : ConditionQueue(permits, weight: 1, nameof(Broadcast), options)
{
    private SubscriberList? _watchers;

    // Changed under the gate by a holder of the lock.
    private long _broadcasts;
    private Promise _ready;

    // Guarded by the gate. The party that a broadcast is gathering, and the number that are in the lock's line.
    private WatchParty? _gathering;
    private int _parties;

    public Broadcast Owner => owner;

    /// <summary>Counts only the broadcasts that had a listener, as each does once there has been a watcher.</summary>
    public long Broadcasts => Volatile.Read(ref _broadcasts);

    /// <summary>Only for a holder of the lock.</summary>
    public bool HasListeners => WaiterCount > 0 || _ready.IsPending || Volatile.Read(ref _watchers) is not null;

    public SubscriberList Watchers => Volatile.Read(ref _watchers) ?? Interlocked.CompareExchange(ref _watchers, new SubscriberList(), null) ?? _watchers;

    /// <summary>The waits that are parked, for the lock or for a broadcast.</summary>
    public int CountWaits()
    {
        // Waiters move between the queues, and no user code ever runs under this gate.
        using (Gate.Enter())
        {
            return Lock.WaiterCount - _parties + WaiterCount + (_watchers?.CountWaiting() ?? 0);
        }
    }

    public void Announce(LockHandle held)
    {
        using (Gate.Enter())
        {
            if (RequireHeld(held, mayBeLent: true))
            {
                Volatile.Write(ref _broadcasts, _broadcasts + 1);
                LineUpWatchers();
                WakeSleepers();
                _ready.Keep(Gate);
            }
        }
    }

    public Task Ready(LockHandle held)
    {
        using (Gate.Enter())
        {
            return RequireHeld(held, mayBeLent: true) ? _ready.GetTask(Lock) : Task.CompletedTask;
        }
    }

    /// <summary>Waits for the lock. If there have been only <paramref name="seen"/> broadcasts, it first waits among the sleepers for one more.</summary>
    public Wait<LockHandle> LockAfter(long seen, in Limit limit)
    {
        if (seen == Broadcasts)
        {
            using (Gate.Enter())
            {
                if (seen == _broadcasts)
                {
                    var waiter = Pool<Latecomer>.Rent();
                    waiter.Weight = 1;
                    Park(waiter, limit);
                    return waiter.AsLockWait();
                }
            }
        }

        return Lock.Acquire(weight: 1, limit);
    }

    /// <summary>Waits for the lock ahead of all others, for a member of the party that holds it.</summary>
    public Wait<LockHandle> LockNext(in Limit limit)
    {
        using (Gate.Enter())
        {
            return Lock.AcquireFirst(weight: 1, limit);
        }
    }

    // Everything below needs the gate.

    /// <summary>Only while a broadcast is telling the watchers.</summary>
    public WatchParty JoinParty()
    {
        (_gathering ??= WatchParty.Rent(this)).Join();
        return _gathering;
    }

    public void WithdrawParty(WatchParty party)
    {
        _parties--;
        Lock.Withdraw(party);
    }

    public void OnPartyGranted()
    {
        _parties--;
        _watchers!.Announce();
    }

    private void LineUpWatchers()
    {
        _watchers?.Announce();
        if (_gathering is { } party)
        {
            (_gathering, _parties) = (null, _parties + 1);
            Lock.Enqueue(party);
        }
    }

    private void WakeSleepers()
    {
        // This wakes sleepers as far as the first latecomer.
        for (Broadcast(); Oldest is Latecomer latecomer; Broadcast())
        {
            Unlink(latecomer);
            latecomer.MoveTo(Lock);
        }
    }

    /// <summary>A watcher's place among the sleepers.</summary>
    private sealed class Latecomer : LockWaiter
    {
        public void MoveTo(Permits permits)
        {
            Queue = permits;
            permits.Enqueue(this);
        }

        protected override void Recycle() => Pool<Latecomer>.Return(this);
    }
}
