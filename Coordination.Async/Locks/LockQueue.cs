using System.Diagnostics;

namespace Coordination.Async;

/// <summary>The engine of every lock: the queue for a <see cref="PermitCount"/>'s permits, which it gives out strictly in arrival order.</summary>
/// <remarks>
/// A lock has one permit. In a reader-writer lock a reader takes one of many, and a writer takes them all. Each member closes the
/// count before it relies on it. The count is opened again only while nobody waits, and leaving it closed is always safe.
/// </remarks>
internal class LockQueue(PermitCount count, int total, string kind, PrimitiveOptions? options) : WaitQueue(kind, options)
{
    public const string CallbackCannotWait = "a synchronous callback or predicate cannot wait";

    /// <summary>For the debugger, and only for a lock that lends all its permits.</summary>
    public bool IsHeld => count.Free < Total;

    /// <summary>The free permits. The oldest waiter, if there is one, needs more.</summary>
    public PermitCount Count => count;

    /// <summary>The permits that are free or held. Guarded by the gate, and up to date only while the count is closed.</summary>
    protected int Total { get; set; } = total;

    public StartedWait<LockHandle> Acquire(int weight, in WaitLimit limit)
    {
        if (limit.NeedsClock && (count.Free < weight || limit.IsCancelled))
        {
            // It will very likely park, so one visit should do.
            return Acquire(weight, limit.Start(Clock));
        }

        using (Gate.Enter())
        {
            if (!limit.IsCancelled && CanTake(weight))
            {
                return limit.TryClaim() ? new StartedWait<LockHandle>(Take(weight).NewHandle()) : default;
            }

            if (!limit.NeedsClock)
            {
                return ParkFor(weight, limit);
            }
        }

        return Acquire(weight, limit.Start(Clock));
    }

    public bool TryAcquire(int weight, out LockHandle handle)
    {
        using (Gate.Enter())
        {
            var canTake = CanTake(weight);
            handle = canTake ? Take(weight).NewHandle() : default;
            return canTake;
        }
    }

    /// <summary>Ends a guarded hold, unless its handle is dead.</summary>
    public void Release(LockHandle handle)
    {
        using (Gate.Enter())
        {
            if (handle.IsCurrent)
            {
                InvalidateHandles(handle.Hold!);
                OnReleased(handle.Hold!);
            }
        }
    }

    /// <summary>Takes back permits that no record holds any more.</summary>
    public void Return(int weight)
    {
        using (Gate.Enter())
        {
            GiveBack(weight);
        }
    }

    public int CountFree()
    {
        using (Gate.Enter())
        {
            return count.Free;
        }
    }

    /// <summary>Closes the count, and leaves it so: after true take the permits, and after false a waiter may park.</summary>
    public bool CanTake(int weight)
    {
        Gate.AssertHeld();
        CloseFastPath();
        return count.Free >= weight && Oldest is null;
    }

    /// <summary>Takes permits that are known to be free, and records the hold.</summary>
    public Hold Take(int weight)
    {
        Gate.AssertHeld();
        count.AddFree(-weight);
        var hold = NewHold(weight);
        OpenFastPathIfNobodyWaits();
        return hold;
    }

    public void GiveBack(int weight)
    {
        Gate.AssertHeld();
        CloseFastPath();
        count.AddFree(weight);
        Serve();
    }

    /// <summary>Records a hold of permits that have been taken. The count must be closed.</summary>
    public Hold NewHold(int weight)
    {
        Gate.AssertHeld();
        return count.NewHold(weight);
    }

    public void InvalidateHandles(Hold hold)
    {
        Gate.AssertHeld();
        CloseFastPath();
        hold.InvalidateHandles();
    }

    /// <summary>Takes back the record of a hold whose handle is dead. Its permits are the caller's business.</summary>
    public void Retire(Hold hold)
    {
        Gate.AssertHeld();
        Debug.Assert(hold.Borrower is null, "The hold is still lent.");
        if (hold == count)
        {
            CloseFastPath();
            count.RetireInline();
        }
        else
        {
            ((PooledHold)hold).Retire();
        }
    }

    /// <summary>Queues a new wait. The count must be closed, unless the limit is cancelled.</summary>
    public StartedWait<LockHandle> ParkFor(int weight, in WaitLimit limit)
    {
        Gate.AssertHeld();
        var waiter = NewWaiter(weight);
        Park(waiter, limit);
        return waiter.AsLockWait();
    }

    /// <summary>Acquires ahead of everyone who is queued. The caller holds some permits already.</summary>
    public StartedWait<LockHandle> AcquireFirst(int weight, in WaitLimit limit)
    {
        Gate.AssertHeld();
        CloseFastPath();
        if (!limit.IsCancelled && count.Free >= weight)
        {
            return new StartedWait<LockHandle>(Take(weight).NewHandle());
        }

        var waiter = NewWaiter(weight);
        LinkFirst(waiter);
        waiter.Begin(this, limit);
        return waiter.AsLockWait();
    }

    /// <summary>Queues a waiter that has already begun, such as one that a condition woke.</summary>
    public void Enqueue(LockWaiter waiter)
    {
        Gate.AssertHeld();
        CloseFastPath();
        Link(waiter);
        Serve();
    }

    public override void Remove(Waiter waiter)
    {
        Gate.AssertHeld();
        CloseFastPath();
        Unlink(waiter);
        Serve();
    }

    /// <summary>From here on, <paramref name="handle"/> dies only under the gate. Call it before relying on the handle's being live.</summary>
    public void CloseFastRelease(LockHandle handle)
    {
        Gate.AssertHeld();
        CloseFastPath();
        handle.Hold?.CloseFastRelease(handle.Generation);
    }

    /// <summary>Why <paramref name="handle"/> cannot stand for a hold of this weight, or null if it can.</summary>
    /// <param name="handle">The caller's claim to the lock.</param>
    /// <param name="weight">The side that it should hold.</param>
    /// <param name="mayBeBorrowed">Whether it will do for the hold to belong to a callback that is running.</param>
    public virtual string? DescribeMisuse(LockHandle handle, int weight, bool mayBeBorrowed)
    {
        Gate.AssertHeld();
        return !handle.IsCurrent ? "its hold has ended"
            : handle.Hold is not { } hold || hold.Source != count ? "it belongs to another lock"
            : hold.Weight != weight ? "it belongs to another side of the lock"
            : hold.Borrower is { HasLock: false } ? "it is waiting already"
            : hold.Borrower is not null && !mayBeBorrowed ? CallbackCannotWait
            : null;
    }

    protected void CloseFastPath()
    {
        Gate.AssertHeld();
        if (count.CloseFastPath())
        {
            Total = count.Free;
        }
    }

    protected void OpenFastPathIfNobodyWaits()
    {
        Gate.AssertHeld();
        if (Oldest is null)
        {
            count.OpenFastPath(mayAdjust: count.Free == Total);
        }
    }

    /// <summary>Runs once for each guarded handle, when it has been disposed.</summary>
    protected virtual void OnReleased(Hold hold)
    {
        Gate.AssertHeld();
        if (hold.Borrower is { } borrower)
        {
            hold.Borrower = null;
            borrower.OnHandleDisposed();
        }
        else
        {
            var weight = hold.Weight;
            Retire(hold);
            GiveBack(weight);
        }
    }

    private LockWaiter NewWaiter(int weight)
    {
        Gate.AssertHeld();
        var waiter = Rent<LockWaiter>();
        waiter.Weight = weight;
        return waiter;
    }

    private void Serve()
    {
        Gate.AssertHeld();
        while ((LockWaiter?)Oldest is { } waiter && waiter.Weight <= count.Free)
        {
            Unlink(waiter);
            if (waiter.TryClaim())
            {
                count.AddFree(-waiter.Weight);
                waiter.OnGranted(this);

                // A condition's waiter may have come back in here, and opened the count.
                CloseFastPath();
            }
        }

        OpenFastPathIfNobodyWaits();
    }
}
