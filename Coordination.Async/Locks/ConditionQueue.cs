namespace Coordination.Async;

/// <summary>Waiters that sleep until a signal moves them onto a lock's queue.</summary>
/// <remarks>It shares the lock's gate, so giving up the lock and starting to wait are one step.</remarks>
internal sealed class ConditionQueue(Permits permits, int weight, string kind, PrimitiveOptions? options)
    : WaitQueue(kind, options, partner: permits)
{
    // Guarded by Gate. Numbers the waiters as they fall asleep.
    private long _arrivals;

    public Permits Lock => permits;

    /// <summary>Begins a wait that borrows <paramref name="held"/> and ends with it.</summary>
    public Wait Sleep(LockHandle held, Func<bool>? condition, in Limit limit)
    {
        HolderWaiter waiter;
        using (Gate.Enter())
        {
            permits.CloseFastPath();
            ThrowUnlessHeld(held, mayBeLent: false);
            if (limit.IsCancelled || (limit.TriesOnce && condition is null))
            {
                // This ends at once, so the lock is not given up.
                return Park(limit);
            }

            waiter = Pool<HolderWaiter>.Rent();
            waiter.Start(this, held, condition, limit);
        }

        if (condition is not null)
        {
            waiter.Check();
        }

        return new Wait(waiter);
    }

    // Everything below needs the gate.

    /// <param name="handle">The caller's claim to the lock.</param>
    /// <param name="mayBeLent">Whether it will do for the hold to belong to a check that is running.</param>
    public void ThrowUnlessHeld(LockHandle handle, bool mayBeLent)
    {
        var hold = handle.Hold;
        if (!handle.IsCurrent || hold!.Owner != permits || hold.Weight != weight
            || (hold.Borrower is { } borrower && !(mayBeLent && borrower.HasLock)))
        {
            throw new SynchronizationLockException(
                $"{Description} was given a handle that does not hold its lock: one that is disposed, waiting, or from another lock.");
        }
    }

    public void Add(ConditionWaiter waiter)
    {
        waiter.Arrival = ++_arrivals;
        Link(waiter);
    }

    public void Signal() => Signal(_arrivals);

    /// <summary>Wakes the oldest waiter, unless it came after arrival number <paramref name="reach"/>.</summary>
    public void Signal(long reach)
    {
        if (Oldest is ConditionWaiter waiter && waiter.Arrival <= reach)
        {
            waiter.Wake(reach);
        }
    }

    public void Broadcast()
    {
        while (Oldest is ConditionWaiter waiter)
        {
            waiter.Wake(reach: 0);
        }
    }
}
