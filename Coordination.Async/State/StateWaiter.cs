namespace Coordination.Async;

/// <summary>A wait on a <see cref="Broadcast"/> that takes the lock only to run its callback, and ends without it.</summary>
internal sealed class StateWaiter : ConditionWaiter
{
    // A Func<BroadcastGuard, bool> to check until it is true, or an Action<BroadcastGuard> to run once.
    private Delegate? _callback;

    /// <summary>Needs the gate. True if the lock was free: the caller goes on to <see cref="ConditionWaiter.CheckFirst"/>.</summary>
    /// <remarks>With <paramref name="sleepsFirst"/>, there is nothing to check until the next broadcast, and the lock is left alone.</remarks>
    public bool Start(ChangeQueue queue, Delegate callback, bool sleepsFirst, in Limit limit)
    {
        Prepare(queue, weight: 1, hasPredicate: true);
        _callback = callback;
        var isFree = !sleepsFirst && !limit.IsCancelled && queue.Lock.TryTake(Weight);
        if (isFree)
        {
            Borrow(queue.Lock.NewHold(Weight));
            Now = Stage.Checking;
        }
        else if (sleepsFirst)
        {
            Now = Stage.Asleep;
            queue.Add(this);
        }
        else
        {
            Now = Stage.Queued;
            queue.Lock.Link(this);
        }

        Begin(queue, limit);
        return isFree;
    }

    protected override void OnLockGranted(Permits permits)
    {
        Borrow(permits.NewHold(Weight));
        CheckLater();
    }

    protected override bool IsMet()
    {
        var guard = new BroadcastGuard(((ChangeQueue)Condition).Owner, Hold.NewHandle());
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
        Hold.KillHandles();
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
}
