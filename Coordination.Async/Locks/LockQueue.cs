using System.Diagnostics;

namespace Coordination.Async;

/// <summary>The slow path of a lock: the FIFO queue of waiters for a <see cref="PermitCount"/>'s permits.</summary>
/// <remarks>
/// A lock has one permit. In a reader-writer lock a reader takes one of many, and a writer takes them all. The count's fast path must be closed
/// before the count is relied on. It is opened again only while nobody waits, and leaving it closed is always safe.
/// </remarks>
internal class LockQueue(PermitCount count, int total, string kind, PrimitiveOptions? options) : WaitQueue(kind, options)
{
    public const string CallbackCannotWait = "a synchronous callback or predicate cannot wait";

    /// <summary>For the debugger. Not meaningful for a semaphore, whose total can change on the fast path.</summary>
    public bool IsHeld => count.Free < Total;

    /// <summary>The free permits. The oldest waiter, if there is one, needs more.</summary>
    public PermitCount Permits => count;

    /// <summary>Null unless the lock's holders are tracked. The fast path then stays closed.</summary>
    public HolderTracker? Tracker { get; private set; }

    /// <summary>The permits that are free or held. Guarded by the gate, and may be stale while the fast path is open.</summary>
    protected int Total { get; set; } = total;

    /// <summary>Whether a waiter can go on when any one holder releases.</summary>
    protected virtual bool IsSemaphore => false;

    /// <summary>Has snapshots count the holders, and begins to track them if that is wanted. Call it once, when the lock is made.</summary>
    public void ReportHolders()
    {
        Probe?.HolderCount = CountHolders;
        if (HolderTracker.IsWanted)
        {
            Tracker = new HolderTracker(this, IsSemaphore);
            using (Gate.Enter())
            {
                CloseFastPath();
            }
        }
    }

    /// <summary>The limit of a wait for permits, with a <see cref="TrackedCall"/> as its observer. Hold no gate.</summary>
    public WaitLimit Track(int weight, in WaitLimit limit) => limit.ObservedBy(Tracker!.Begin(DescribeManner(weight), limit.Observer));

    /// <summary>Whether a wait has to call <see cref="Track"/> before it enters the gate.</summary>
    public bool NeedsTracking(in WaitLimit limit) => Tracker is not null && limit.Tracked() is null;

    public StartedWait<LockHandle> Acquire(int weight, in WaitLimit limit)
    {
        if (NeedsTracking(limit))
        {
            return AcquireTracked(weight, limit);
        }

        if (limit.NeedsClock && (count.Free < weight || limit.IsCancelled))
        {
            // The wait will very likely park, so read the clock first and enter the gate only once.
            return Acquire(weight, limit.Start(Clock));
        }

        using (Gate.Enter())
        {
            if (!limit.IsCancelled && CanTake(weight))
            {
                return limit.TryClaim() ? new StartedWait<LockHandle>(TakeHandle(weight, limit.Tracked())) : default;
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
        var tracked = Tracker?.Begin(DescribeManner(weight), inner: null);
        using (Gate.Enter())
        {
            var canTake = CanTake(weight);
            handle = canTake ? TakeHandle(weight, tracked) : default;
            return canTake;
        }
    }

    /// <summary>Releases a hold under the gate. Does nothing if the handle has already been disposed.</summary>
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

    /// <summary>Enters the gate and gives back the permits of a hold that has already been retired.</summary>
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

    /// <summary>
    /// Whether the permits are free and nobody is queued. It leaves the fast path closed, so the caller can then take them or park a waiter.
    /// </summary>
    public bool CanTake(int weight)
    {
        Gate.AssertHeld();
        CloseFastPath();
        return count.Free >= weight && Oldest is null;
    }

    /// <summary>Takes permits that are known to be free, and returns their hold. The fast path must be closed, and this may open it.</summary>
    public Hold Take(int weight)
    {
        Gate.AssertHeld();
        count.AddFree(-weight);
        var hold = NewHold(weight);
        OpenFastPathIfNobodyWaits();
        return hold;
    }

    /// <inheritdoc cref="Take"/>
    public LockHandle TakeHandle(int weight, TrackedCall? tracked)
    {
        var hold = Take(weight);
        tracked?.OnGranted(hold, Gate);
        return hold.NewHandle();
    }

    /// <summary>Adds free permits, and grants them to waiters in order. This may open the fast path.</summary>
    public void GiveBack(int weight)
    {
        Gate.AssertHeld();
        CloseFastPath();
        count.AddFree(weight);
        Serve();
    }

    /// <summary>Creates the hold for permits that have already been taken. The fast path must be closed.</summary>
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
        Tracker?.OnReleased(hold);
    }

    /// <summary>Frees the record of a hold whose handles are invalid, for reuse. It does not give the permits back.</summary>
    public void Retire(Hold hold)
    {
        Gate.AssertHeld();
        Debug.Assert(hold.Borrower is null, "The hold is still borrowed.");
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

    /// <summary>Queues a new wait. The fast path must be closed, unless the limit's token is already cancelled.</summary>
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
            return new StartedWait<LockHandle>(TakeHandle(weight, limit.Tracked()));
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

    /// <summary>Ensures that <paramref name="handle"/> can be released only under the gate. Call it before relying on the handle being valid.</summary>
    public void CloseFastRelease(LockHandle handle)
    {
        Gate.AssertHeld();
        CloseFastPath();
        handle.Hold?.CloseFastRelease(handle.Generation);
    }

    /// <summary>Why <paramref name="handle"/> is not a usable hold of this lock with this weight, or null if it is.</summary>
    /// <param name="handle">The handle that the caller passed.</param>
    /// <param name="weight">The weight that the hold must have.</param>
    /// <param name="mayBeBorrowed">Whether to accept a hold that is borrowed by a wait whose callback or predicate is running.</param>
    public virtual string? DescribeMisuse(LockHandle handle, int weight, bool mayBeBorrowed)
    {
        Gate.AssertHeld();
        return !handle.IsCurrent ? "its hold has ended"
            : handle.Hold is not { } hold || hold.Lock != count ? "it belongs to another lock"
            : hold.Weight != weight ? "it belongs to another side of the lock"
            : hold.Borrower is { HasLock: false } ? "it is waiting already"
            : hold.Borrower is not null && !mayBeBorrowed ? CallbackCannotWait
            : null;
    }

    /// <summary>How a hold of this weight has the lock, for a report: such as " for reading", or empty.</summary>
    protected virtual string DescribeManner(int weight) => "";

    /// <summary>Needs no gate.</summary>
    protected virtual int CountHolders() => count.CountHeld(Total);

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
        if (Oldest is null && Tracker is null)
        {
            count.OpenFastPath(mayAdjust: count.Free == Total);
        }
    }

    /// <summary>Runs once for each hold that is released under the gate, after its handles have been invalidated.</summary>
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

    private StartedWait<LockHandle> AcquireTracked(int weight, in WaitLimit limit) => PausedWait.IfChosen(Acquire(weight, Track(weight, limit)), limit);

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

                // A condition waiter's OnGranted may have called back into this queue and opened the fast path.
                CloseFastPath();
            }
        }

        OpenFastPathIfNobodyWaits();
    }
}
