namespace Coordination.Async;

/// <summary>Waiters that sleep until a signal moves them onto a lock's queue.</summary>
/// <remarks>It shares the lock's gate, so giving up the lock and starting to wait are one step.</remarks>
internal class ConditionQueue(Permits permits, int weight, string kind, PrimitiveOptions? options)
    : WaitQueue(kind, options, partner: permits)
{
    // Guarded by Gate. The oldest of the waiters that fell asleep after the last Signal.
    private Waiter? _firstLate;

    public Permits Lock => permits;

    /// <summary>Begins a wait that borrows <paramref name="held"/> and ends with it.</summary>
    public Wait Sleep(LockHandle held, Func<bool>? condition, Limit limit)
    {
        HolderWaiter waiter;
        limit = limit.Start(Clock);
        using (Gate.Enter())
        {
            if (!RequireHeld(held, mayBeLent: false))
            {
                return default;
            }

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
            waiter.CheckFirst();
        }

        return new Wait(waiter);
    }

    public SynchronizationLockException Unusable(string problem) =>
        new($"{Description} cannot use this handle: {problem}. Take the lock, and use the handle that it gives.");

    // Everything below needs the gate.

    /// <summary>False, and the visit will throw, unless the handle holds the lock.</summary>
    public bool RequireHeld(LockHandle handle, bool mayBeLent)
    {
        permits.Guard(handle);
        var problem = permits.Misuse(handle, weight, mayBeLent);
        if (problem is not null)
        {
            Gate.ThrowOnExit(Unusable(problem));
        }

        return problem is null;
    }

    public void Add(ConditionWaiter waiter)
    {
        _firstLate ??= waiter;
        Link(waiter);
    }

    public void Remove(ConditionWaiter waiter)
    {
        if (waiter == _firstLate)
        {
            _firstLate = After(waiter) as ConditionWaiter;
        }

        Unlink(waiter);
    }

    public void Signal()
    {
        _firstLate = null;
        PassSignal();
    }

    /// <summary>Wakes the oldest waiter, unless it came after the last <see cref="Signal"/>: signals are not remembered.</summary>
    public void PassSignal()
    {
        if (Oldest is ConditionWaiter waiter && waiter != _firstLate)
        {
            waiter.Wake(alone: true);
        }
    }

    public void Broadcast()
    {
        while (Oldest is ConditionWaiter waiter)
        {
            waiter.Wake(alone: false);
        }
    }
}
