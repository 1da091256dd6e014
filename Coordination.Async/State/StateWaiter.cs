namespace Coordination.Async;

/// <summary>A wait on a <see cref="Broadcast"/> that takes the lock only to run its callback, and ends without it.</summary>
internal sealed class StateWaiter : ConditionWaiter
{
    // A Func<BroadcastGuard, bool> to check until it is true, or an Action<BroadcastGuard> to run once.
    private Delegate? _callback;

    /// <summary>Begins a wait whose caller could not get the lock with no gate. If it is free after all, the callback runs on this stack.</summary>
    public static Wait BeginWithoutLock(ChangeQueue queue, Delegate callback, in Limit limit)
    {
        var (started, waiter) = (limit.Start(queue.Clock), Pool<StateWaiter>.Rent());
        bool isFree;
        using (queue.Gate.Enter())
        {
            isFree = !limit.IsCancelled && queue.Lock.CanTake(1);
            waiter.Start(queue, callback, isFree ? queue.Lock.Take(1) : null, started);
        }

        if (isFree)
        {
            waiter.CheckFirst();
        }

        return new Wait(waiter);
    }

    /// <summary>Ends the hold under which the caller found <paramref name="condition"/> false, and falls asleep in the same step.</summary>
    public static Wait BeginAfterFailedCheck(ChangeQueue queue, Delegate condition, LockHandle held, in Limit limit)
    {
        var (started, waiter) = (limit.Start(queue.Clock), Pool<StateWaiter>.Rent());
        using (queue.Gate.Enter())
        {
            queue.Lock.Guard(held);
            waiter.Start(queue, condition, held.Hold, started);
            waiter.OnChecked(isMet: false, failure: null);
        }

        return new Wait(waiter);
    }

    protected override void OnLockGranted(Permits permits)
    {
        Borrow(permits.NewHold(Weight));
        CheckLater();
    }

    protected override bool IsMet()
    {
        var guard = BroadcastGuard.Lend(((ChangeQueue)Condition).Owner, Hold.NewHandle());
        if (_callback is Func<BroadcastGuard, bool> condition)
        {
            return condition(guard);
        }

        ((Action<BroadcastGuard>)_callback!)(guard);
        return true;
    }

    protected override void OnChecked(bool isMet, Exception? failure)
    {
        // The guard dies with the callback.
        Condition.Lock.KillHandles(Hold);
        Hold.Borrower = null;
        Unborrow();
        if (!isMet && failure is null && Interruption == Outcome.Pending)
        {
            FallAsleep();
            return;
        }

        Condition.Lock.Give(Weight);
        if (isMet || failure is not null)
        {
            End(isMet ? Outcome.Succeeded : Outcome.Failed, failure);
        }
        else
        {
            EndAsInterrupted();
        }
    }

    protected override void Interrupt(Outcome reason, Exception? error)
    {
        Remember(reason, error);
        if (Now != Stage.Checking)
        {
            LeaveQueue();
            EndAsInterrupted();
        }
    }

    protected override void End(Outcome outcome, Exception? error)
    {
        _callback = null;
        base.End(outcome, error);
    }

    protected override void Recycle() => Pool<StateWaiter>.Return(this);

    /// <summary>Needs the gate. With a hold, the wait begins with a check. With none, it begins in the lock's queue.</summary>
    private void Start(ChangeQueue queue, Delegate callback, Hold? hold, in Limit limit)
    {
        Prepare(queue, weight: 1, hasPredicate: true);
        (_callback, Now) = (callback, hold is null ? Stage.Queued : Stage.Checking);
        if (hold is null)
        {
            queue.Lock.Link(this);
        }
        else
        {
            Borrow(hold);
        }

        Begin(queue, limit);
    }
}
