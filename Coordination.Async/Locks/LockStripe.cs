using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>One stripe of a <see cref="KeyedLock{TKey}"/>: the holds and waiters for some of its keys.</summary>
/// <remarks>A key is in the table exactly while it is held. Its ring starts with its hold, followed by its waiters and tickets in FIFO order.</remarks>
internal sealed class LockStripe<TKey>(WaitQueue whole, KeyComparer<TKey> comparer, int stripeBits, HolderTracker? tracker) : Stripe<TKey>(whole, comparer, stripeBits)
    where TKey : notnull
{
    public StartedWait<LockHandle> Acquire(in HashedKey<TKey> key, in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            if (limit.IsCancelled)
            {
                return LockWaiter.EndedAtOnce(Outcome.Cancelled, new OperationCanceledException(limit.Token));
            }

            if (Table.Find(key, out var error) is not { } hold)
            {
                return error is null ? new StartedWait<LockHandle>(Take(key.Value, limit.Tracked()).NewHandle()) : LockWaiter.EndedAtOnce(Outcome.Failed, error);
            }

            if (!limit.NeedsClock)
            {
                limit.Tracked()?.QueueBehind((KeyHold)hold);
                return ParkUnder(key.Value, limit);
            }
        }

        return Acquire(key, limit.Start(Clock));
    }

    public bool TryAcquire(in HashedKey<TKey> key, TrackedCall? tracked, out LockHandle handle)
    {
        using (Gate.Enter())
        {
            var isFree = Table.Find(key, out var error) is null && error is null;
            handle = isFree ? Take(key.Value, tracked).NewHandle() : default;
            if (error is not null)
            {
                Gate.ThrowOnExit(error);
            }

            return isFree;
        }
    }

    /// <summary>Gives a ticket its key, or a place in the key's queue. Returns what the comparer threw, if it did.</summary>
    /// <param name="ticket">The ticket.</param>
    /// <param name="call">The number of its call. A second ticket of one call for the same key gets nothing.</param>
    public Exception? Join(KeyTicket<TKey> ticket, long call)
    {
        Gate.AssertHeld();
        var hold = (KeyHold?)Table.Find(ticket.Wanted, out var error);
        if (error is not null)
        {
            return error;
        }

        if (hold is null)
        {
            ticket.Granted = hold = Take(ticket.Wanted.Value, ticket.Tracked);
        }
        else if (hold.LastCall != call)
        {
            Table.AddToFound(ticket.Wanted.Value, ticket);
            ticket.IsQueued = true;
            ticket.Tracked?.QueueBehind(hold);
            ticket.Tracked?.Change(LockCallState.Waiting, Gate);
        }

        hold.LastCall = call;
        return null;
    }

    /// <summary>Takes a ticket out of its key's queue, or releases the key that it holds.</summary>
    public void Leave(KeyTicket<TKey> ticket)
    {
        Gate.AssertHeld();
        if (ticket.IsQueued)
        {
            Table.Remove(ticket);
            ticket.Tracked?.End();
        }
        else if (ticket.Granted is KeyHold hold)
        {
            PassOn(hold);
        }

        (ticket.IsQueued, ticket.Granted) = (false, null);
    }

    private void Release(KeyHold hold, long generation)
    {
        using (Gate.Enter())
        {
            if (hold.Generation == generation)
            {
                PassOn(hold);
            }
        }
    }

    /// <summary>Gives a key to the next in its queue, or frees it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PassOn(KeyHold hold)
    {
        Gate.AssertHeld();
        hold.InvalidateHandles();
        tracker?.OnReleased(hold);
        if (hold.Next is null)
        {
            Table.Remove(hold);
            hold.Owner = null;
            Pool<KeyHold>.Return(hold);
        }
        else if (hold.Next is KeyWaiter next)
        {
            Remove(next);
            next.Succeed(hold);
        }
        else
        {
            var ticket = (KeyTicket<TKey>)hold.Next;
            Table.Remove(ticket);
            (ticket.IsQueued, ticket.Granted) = (false, hold);
            ticket.Tracked?.OnGranted(hold, Gate);
            Gate.Defer(ticket);
        }
    }

    private KeyHold Take(TKey key, TrackedCall? tracked)
    {
        Gate.AssertHeld();
        var hold = Pool<KeyHold>.Rent();
        (hold.Owner, hold.LastCall) = (this, 0);
        Table.AddToFound(key, hold);
        tracked?.OnGranted(hold, Gate);
        return hold;
    }

    private StartedWait<LockHandle> ParkUnder(TKey key, in WaitLimit limit)
    {
        Gate.AssertHeld();
        var waiter = Rent<KeyWaiter>();
        ParkUnderFound(key, waiter, limit);
        return waiter.AsLockWait();
    }

    private sealed class KeyHold : Hold, IKeyed<TKey>
    {
        /// <summary>Null while pooled.</summary>
        public LockStripe<TKey>? Owner { get; set; }

        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        /// <summary>The number of the last <c>LockAllAsync</c> that asked for this key, or 0.</summary>
        public long LastCall { get; set; }

        protected override void ReleaseSlowly(long generation) => Owner?.Release(this, generation);
    }

    private sealed class KeyWaiter : LockWaiter, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        protected override WantedKeys KeysForTimeout() => new([Key]);

        protected override void Recycle() => Pool<KeyWaiter>.Return(this);
    }
}
