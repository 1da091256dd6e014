using System.Diagnostics;

namespace Coordination.Async;

/// <summary>The engine of every lock: a stock of permits, given out strictly in arrival order.</summary>
/// <remarks>A lock has one permit. In a reader-writer lock a reader takes one of many, and a writer takes them all.</remarks>
internal sealed class Permits : WaitQueue
{
    private readonly int _total;

    // Guarded by Gate. The oldest waiter, if there is one, needs more than _free.
    private int _free;
    private bool _ownHoldIsOut;

    // While this is true the fields above say that the lock is idle, and OwnHold knows better.
    private bool _fastPathIsOpen;

    public Permits(int count, string kind, PrimitiveOptions? options)
        : base(kind, options)
    {
        _free = _total = count;
        OwnHold = new Hold { Owner = this };
        OpenFastPath();
    }

    /// <summary>The fast path to one permit, and the first holder's record.</summary>
    public Hold OwnHold { get; }

    public Wait<LockHandle> Acquire(int weight, in Limit limit)
    {
        using (Gate.Enter())
        {
            return !limit.IsCancelled && TryTake(weight)
                ? new Wait<LockHandle>(NewHandle(weight))
                : Park(weight, limit).AsWait();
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

    public void Release(LockHandle handle)
    {
        using (Gate.Enter())
        {
            if (!handle.IsCurrent)
            {
                return;
            }

            var hold = handle.Hold!;
            hold.KillHandles();
            if (hold.Borrower is { } borrower)
            {
                borrower.OnHandleDisposed();
            }
            else
            {
                var weight = hold.Weight;
                Retire(hold);
                Give(weight);
            }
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
        CloseFastPath();
        if (_free < weight || Oldest is not null)
        {
            return false;
        }

        _free -= weight;
        return true;
    }

    public void Give(int weight)
    {
        _free += weight;
        if (Oldest is not null)
        {
            Serve();
        }
        else if (_free == _total && !_ownHoldIsOut)
        {
            OpenFastPath();
        }
    }

    /// <summary>Records a hold of permits that have been taken.</summary>
    public LockHandle NewHandle(int weight)
    {
        var hold = _ownHoldIsOut ? RentHold() : OwnHold;
        _ownHoldIsOut = true;
        hold.Weight = weight;
        return new LockHandle(hold, hold.Generation);
    }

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

    private LockWaiter Park(int weight, in Limit limit)
    {
        var waiter = Pool<LockWaiter>.Rent();
        waiter.Weight = weight;
        Park(waiter, limit);
        return waiter;
    }

    private Hold RentHold()
    {
        var hold = Pool<Hold>.Rent();
        hold.Owner = this;
        return hold;
    }

    private void OpenFastPath()
    {
        _fastPathIsOpen = true;
        OwnHold.Reopen();
    }

    private void Serve()
    {
        CloseFastPath();
        while ((LockWaiter?)Oldest is { } waiter && waiter.Weight <= _free)
        {
            Unlink(waiter);
            _free -= waiter.Weight;
            waiter.OnGranted(this);
        }
    }
}
