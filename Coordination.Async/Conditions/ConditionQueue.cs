namespace Coordination.Async;

/// <summary>Waiters that sleep until a signal moves them onto a lock's queue.</summary>
/// <remarks>It shares the lock's gate, so giving up the lock and starting to wait are one step.</remarks>
internal class ConditionQueue(LockQueue lockQueue, int weight, string kind, PrimitiveOptions? options)
    : WaitQueue(kind, options, partner: lockQueue)
{
    // Guarded by Gate. The oldest waiter that began to sleep after the last Signal, or null. PassSignal must not wake it or any later one.
    private Waiter? _firstAfterSignal;

    public LockQueue Lock => lockQueue;

    /// <summary>Begins a condition wait, which borrows <paramref name="held"/> and holds the lock again when it ends.</summary>
    public StartedWait Sleep(LockHandle held, Func<bool>? condition, WaitLimit limit)
    {
        HeldLockWaiter waiter;
        limit = limit.Start(Clock);
        using (Gate.Enter())
        {
            if (!RequireHeld(held, mayBeBorrowed: false))
            {
                return default;
            }

            if (limit.IsCancelled || (limit.TriesOnce && condition is null))
            {
                // The wait ends at once, so the caller does not release the lock.
                return Park(limit);
            }

            waiter = Pool<HeldLockWaiter>.Rent();
            waiter.Start(this, held, condition, limit);
        }

        if (condition is not null)
        {
            waiter.CheckFirst();
        }

        return new StartedWait(waiter);
    }

    public SynchronizationLockException Unusable(string problem) =>
        new($"{Description} cannot use this handle: {problem}. Take the lock, and use the handle that it gives.");

    /// <summary>Checks that the handle holds the lock. If not, it returns false, and leaving the gate throws.</summary>
    public bool RequireHeld(LockHandle handle, bool mayBeBorrowed)
    {
        Gate.AssertHeld();
        lockQueue.CloseFastRelease(handle);
        var problem = lockQueue.DescribeMisuse(handle, weight, mayBeBorrowed);
        if (problem is not null)
        {
            Gate.ThrowOnExit(Unusable(problem));
        }

        return problem is null;
    }

    public void Add(ConditionWaiter waiter)
    {
        Gate.AssertHeld();
        _firstAfterSignal ??= waiter;
        Link(waiter);
    }

    public void Remove(ConditionWaiter waiter)
    {
        Gate.AssertHeld();
        if (waiter == _firstAfterSignal)
        {
            _firstAfterSignal = After(waiter) as ConditionWaiter;
        }

        Unlink(waiter);
    }

    public void Signal()
    {
        Gate.AssertHeld();
        _firstAfterSignal = null;
        PassSignal();
    }

    /// <summary>Wakes the oldest waiter, unless it came after the last <see cref="Signal"/>: signals are not remembered.</summary>
    public void PassSignal()
    {
        Gate.AssertHeld();
        if (Oldest is ConditionWaiter waiter && waiter != _firstAfterSignal)
        {
            waiter.Wake(alone: true);
        }
    }

    public void Broadcast()
    {
        Gate.AssertHeld();
        while (Oldest is ConditionWaiter waiter)
        {
            waiter.Wake(alone: false);
        }
    }
}
