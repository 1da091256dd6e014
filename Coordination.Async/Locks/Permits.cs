using System.Diagnostics;

namespace Coordination.Async;

/// <summary>The engine of every lock: a stock of permits, given out strictly in arrival order.</summary>
/// <remarks>A lock has one permit. In a reader-writer lock a reader takes one of many, and a writer takes them all.</remarks>
internal class Permits : HoldOwner
{
    // Guarded by Gate. The oldest waiter, if there is one, needs more than _free.
    private int _free;
    private bool _ownHoldIsOut;

    // While this is true the fields above say that the lock is idle, and OwnHold knows better.
    private bool _fastPathIsOpen;

    public Permits(int count, string kind, PrimitiveOptions? options)
        : base(kind, options)
    {
        _free = Total = count;
        OwnHold = new Hold { Owner = this };
        OpenFastPathIfIdle();
    }

    /// <summary>The fast path to one permit, and the first holder's record.</summary>
    public Hold OwnHold { get; }

    /// <summary>Exact under the gate. A debugger reads it without.</summary>
    public int Available => OwnHold.IsTakenFast ? _free - 1 : _free;

    /// <inheritdoc cref="Available"/>
    public bool IsHeld => Available < Total;

    /// <summary>The permits that are free or held. Guarded by the gate.</summary>
    protected int Total { get; set; }

    public Wait<LockHandle> Acquire(int weight, in Limit limit)
    {
        using (Gate.Enter())
        {
            return limit.IsCancelled || !CanTake(weight) ? ParkFor(weight, limit)
                : limit.TryClaim() ? new Wait<LockHandle>(NewHandle(Take(weight)))
                : default;
        }
    }

    public bool TryAcquire(int weight, out LockHandle handle)
    {
        using (Gate.Enter())
        {
            var taken = TryTake(weight);
            handle = taken ? NewHandle(weight) : default;
            return taken;
        }
    }

    // Everything below needs the gate.

    /// <summary>Call before looking at the permits, or at a hold that may have come by the fast path.</summary>
    public void CloseFastPath()
    {
        if (_fastPathIsOpen)
        {
            _fastPathIsOpen = false;
            _ownHoldIsOut = OwnHold.Close();
            _free -= _ownHoldIsOut ? 1 : 0;
        }
    }

    public bool TryTake(int weight)
    {
        var canTake = CanTake(weight);
        _free -= canTake ? weight : 0;
        return canTake;
    }

    public void Give(int weight)
    {
        _free += weight;
        if (Oldest is not null)
        {
            Serve();
        }
        else
        {
            OpenFastPathIfIdle();
        }
    }

    /// <summary>Records a hold of permits that have been taken.</summary>
    public Hold NewHold(int weight)
    {
        var hold = _ownHoldIsOut ? RentHold() : OwnHold;
        _ownHoldIsOut = true;
        hold.Weight = weight;
        return hold;
    }

    /// <inheritdoc cref="NewHold"/>
    public LockHandle NewHandle(int weight) => NewHold(weight).NewHandle();

    /// <summary>Takes back the record of a hold whose handle is dead. Its permits are the caller's business.</summary>
    public void Retire(Hold hold)
    {
        Debug.Assert(hold.Borrower is null, "The hold is still lent.");
        if (hold == OwnHold)
        {
            _ownHoldIsOut = false;
        }
        else
        {
            hold.Owner = null;
            Pool<Hold>.Return(hold);
        }
    }

    /// <summary>Queues a waiter that has already begun, such as one that a condition woke.</summary>
    public void Enqueue(LockWaiter waiter)
    {
        Link(waiter);
        Serve();
    }

    public override void Withdraw(Waiter waiter)
    {
        Unlink(waiter);
        Serve();
    }

    /// <summary>Why <paramref name="handle"/> cannot stand for a hold of this weight, or null if it can.</summary>
    /// <param name="handle">The caller's claim to the lock.</param>
    /// <param name="weight">The side that it should hold.</param>
    /// <param name="mayBeLent">Whether it will do for the hold to belong to a callback that is running.</param>
    public virtual string? Misuse(LockHandle handle, int weight, bool mayBeLent) =>
        !handle.IsCurrent ? "its hold has ended"
        : handle.Hold is not { } hold || hold.Owner != this || hold.Weight != weight ? "it belongs to another lock"
        : hold.Borrower is { HasLock: false } ? "it is waiting already"
        : hold.Borrower is not null && !mayBeLent ? "a synchronous callback or predicate cannot wait"
        : null;

    public bool CanTake(int weight)
    {
        CloseFastPath();
        return _free >= weight && Oldest is null;
    }

    protected int Take(int weight)
    {
        _free -= weight;
        return weight;
    }

    /// <summary>Acquires ahead of everyone who is queued. The caller holds some permits already.</summary>
    protected Wait<LockHandle> AcquireFirst(int weight, in Limit limit)
    {
        if (!limit.IsCancelled && _free >= weight)
        {
            return new Wait<LockHandle>(NewHandle(Take(weight)));
        }

        var waiter = NewWaiter(weight);
        LinkFirst(waiter);
        waiter.Begin(this, limit);
        return waiter.AsLockWait();
    }

    protected override void OnReleased(Hold hold)
    {
        if (hold.Borrower is { } borrower)
        {
            hold.Borrower = null;
            borrower.OnHandleDisposed();
        }
        else
        {
            var weight = hold.Weight;
            Retire(hold);
            Give(weight);
        }
    }

    private static LockWaiter NewWaiter(int weight)
    {
        var waiter = Pool<LockWaiter>.Rent();
        waiter.Weight = weight;
        return waiter;
    }

    private Wait<LockHandle> ParkFor(int weight, in Limit limit)
    {
        var waiter = NewWaiter(weight);
        Park(waiter, limit);
        return waiter.AsLockWait();
    }

    private Hold RentHold()
    {
        var hold = Pool<Hold>.Rent();
        hold.Owner = this;
        return hold;
    }

    private void OpenFastPathIfIdle()
    {
        if (_free == Total && _free > 0 && !_ownHoldIsOut)
        {
            _fastPathIsOpen = true;
            OwnHold.Reopen();
        }
    }

    private void Serve()
    {
        CloseFastPath();
        while ((LockWaiter?)Oldest is { } waiter && waiter.Weight <= _free)
        {
            Unlink(waiter);
            if (waiter.TryClaim())
            {
                _free -= waiter.Weight;
                waiter.OnGranted(this);
            }
        }
    }
}
