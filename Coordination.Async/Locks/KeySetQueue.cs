namespace Coordination.Async;

/// <summary>The waits of a <see cref="KeyedLock{TKey}"/> that need several keys.</summary>
/// <remarks>
/// A call puts a ticket in each key's queue, all in one visit to this gate. So of two calls, one is ahead in every queue that they share, and
/// neither can hold a key that the other was promised first: they cannot deadlock. The wait itself is parked here, until the last of its
/// tickets has been granted. A stripe's gate is entered inside this one, and never the other way round.
/// </remarks>
internal sealed class KeySetQueue<TKey>(PrimitiveOptions? options) : WaitQueue(nameof(KeyedLock<>), options)
    where TKey : notnull
{
    // Guarded by the gate. Numbers the calls, so that a key that is listed twice is recognised.
    private long _calls;

    /// <summary>Takes charge of a set that has its keys, and has joined no queue yet.</summary>
    public StartedWait<LockHandle> Acquire(KeySet<TKey> set, in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            set.Owner = this;
            var isCancelled = limit.IsCancelled;
            if ((isCancelled ? new OperationCanceledException(limit.Token) : Join(set)) is { } error)
            {
                End(set);
                return LockWaiter.EndedAtOnce(isCancelled ? Outcome.Cancelled : Outcome.Failed, error);
            }

            if (set.Outstanding == 0 || !limit.NeedsClock)
            {
                return Finish(set, limit);
            }
        }

        var started = StartOrEnd(set, limit);
        using (Gate.Enter())
        {
            return Finish(set, started);
        }
    }

    public void OnKeyGranted(KeySet<TKey> set)
    {
        using (Gate.Enter())
        {
            if (--set.Outstanding > 0)
            {
                return;
            }

            if (set.HasEnded)
            {
                set.Recycle();
            }
            else if (set.Waiter is { } waiter)
            {
                Unlink(waiter);
                waiter.Succeed(set);
            }
        }
    }

    public void Release(KeySet<TKey> set, long generation)
    {
        using (Gate.Enter())
        {
            if (set.Generation == generation)
            {
                set.InvalidateHandles();
                End(set);
            }
        }
    }

    public override void Remove(Waiter waiter)
    {
        Unlink(waiter);
        End(((SetWaiter)waiter).Set!);
    }

    /// <summary>Takes or queues for each key. Gives what the comparer threw, if it did.</summary>
    private Exception? Join(KeySet<TKey> set)
    {
        Gate.AssertHeld();
        var call = ++_calls;
        for (var i = 0; i < set.Count; i++)
        {
            var ticket = set[i];
            using (ticket.Stripe!.Gate.EnterNested(Gate))
            {
                if (ticket.Stripe.Join(ticket, call) is { } error)
                {
                    return error;
                }

                set.Outstanding += ticket.IsQueued ? 1 : 0;
            }
        }

        return null;
    }

    /// <summary>Reads the clock, which may be a user's code. If that throws, the keys are released first.</summary>
    private WaitLimit StartOrEnd(KeySet<TKey> set, in WaitLimit limit)
    {
        try
        {
            return limit.Start(Clock);
        }
        catch
        {
            using (Gate.Enter())
            {
                End(set);
            }

            throw;
        }
    }

    private StartedWait<LockHandle> Finish(KeySet<TKey> set, in WaitLimit limit)
    {
        Gate.AssertHeld();
        if (set.Outstanding == 0)
        {
            return new StartedWait<LockHandle>(set.NewHandle());
        }

        var waiter = Rent<SetWaiter>();
        (waiter.Set, set.Waiter) = (set, waiter);
        Park(waiter, limit);
        return waiter.AsLockWait();
    }

    /// <summary>Releases the keys that the set holds, and leaves the queues of the others.</summary>
    private void End(KeySet<TKey> set)
    {
        Gate.AssertHeld();
        for (var i = 0; i < set.Count; i++)
        {
            var ticket = set[i];
            using (ticket.Stripe!.Gate.EnterNested(Gate))
            {
                set.Outstanding -= ticket.IsQueued ? 1 : 0;
                ticket.Stripe.Leave(ticket);
            }
        }

        (set.Waiter as SetWaiter)?.Detach();
        set.HasEnded = true;
        if (set.Outstanding == 0)
        {
            set.Recycle();
        }
    }

    private sealed class SetWaiter : LockWaiter
    {
        public KeySet<TKey>? Set { get; set; }

        public void Detach()
        {
            Set?.Waiter = null;
            Set = null;
        }

        protected override void ClearUserState() => Detach();

        // A ticket that has just been granted may still be named, as its stripe's gate is not held.
        protected override WantedKeys KeysForTimeout() => new([.. Set!.Tickets.Where(static ticket => ticket.IsQueued).Select(static ticket => (object)ticket.Wanted.Value)]);

        protected override void Recycle() => Pool<SetWaiter>.Return(this);
    }
}
