namespace Coordination.Async;

/// <summary>A wait on a <see cref="Broadcast"/> that takes the lock only to run its callback, and ends without it.</summary>
internal sealed class CallbackWaiter : ConditionWaiter
{
    // A Func<BroadcastGuard, bool> to check until it is true, or an Action<BroadcastGuard> to run once.
    private Delegate? _callback;

    protected override LockCallState StateAtEnd => LockCallState.Ended;

    /// <summary>Begins a wait after the lock's fast path failed. If the lock is free after all, the callback runs on this stack.</summary>
    public static StartedWait BeginWithoutLock(ChangeQueue queue, Delegate callback, in WaitLimit limit)
    {
        var (started, waiter) = (limit.Start(queue.Clock), Pool<CallbackWaiter>.Rent());
        var tracked = queue.Lock.Tracker?.Begin(manner: "", inner: null);
        bool isFree;
        using (queue.Gate.Enter())
        {
            isFree = !limit.IsCancelled && queue.Lock.CanTake(1);
            waiter.Start(queue, callback, isFree ? queue.Lock.Take(1) : null, tracked, started);
        }

        if (isFree)
        {
            waiter.CheckFirst();
        }

        return new StartedWait(waiter);
    }

    /// <summary>
    /// Begins a wait whose caller found <paramref name="condition"/> false. It releases <paramref name="held"/> and starts to sleep in one
    /// visit, so no broadcast is missed.
    /// </summary>
    public static StartedWait BeginAfterFailedCheck(ChangeQueue queue, Delegate condition, LockHandle held, in WaitLimit limit)
    {
        var (started, waiter) = (limit.Start(queue.Clock), Pool<CallbackWaiter>.Rent());
        using (queue.Gate.Enter())
        {
            queue.Lock.CloseFastRelease(held);
            waiter.Start(queue, condition, held.Hold, tracked: null, started);
            waiter.OnChecked(isMet: false, failure: null);
        }

        return new StartedWait(waiter);
    }

    protected override void OnLockGranted(LockQueue lockQueue)
    {
        Condition.Gate.AssertHeld();
        Borrow(lockQueue.NewHold(Weight));
        CheckLater();
    }

    protected override bool IsMet()
    {
        var guard = BroadcastGuard.ForCallback(((ChangeQueue)Condition).Owner, Hold.NewHandle());
        if (_callback is Func<BroadcastGuard, bool> condition)
        {
            return condition(guard);
        }

        ((Action<BroadcastGuard>)_callback!)(guard);
        return true;
    }

    protected override void OnChecked(bool isMet, Exception? failure)
    {
        Condition.Gate.AssertHeld();
        // The guard is valid only during the callback.
        Condition.Lock.InvalidateHandles(Hold);
        Hold.Borrower = null;
        EndBorrow();
        if (!isMet && failure is null && GiveUpReason == Outcome.Pending)
        {
            FallAsleep();
            return;
        }

        Condition.Lock.GiveBack(Weight);
        if (isMet || failure is not null)
        {
            End(isMet ? Outcome.Succeeded : Outcome.Failed, failure);
        }
        else
        {
            EndAsGivenUp();
        }
    }

    protected override void GiveUp(Outcome reason, Exception? error)
    {
        Condition.Gate.AssertHeld();
        NoteGiveUp(reason, error);
        if (CurrentStage != Stage.Checking)
        {
            LeaveQueue();
            EndAsGivenUp();
        }
    }

    protected override void End(Outcome outcome, Exception? error)
    {
        Condition.Gate.AssertHeld();
        _callback = null;
        base.End(outcome, error);
    }

    protected override void Recycle() => Pool<CallbackWaiter>.Return(this);

    /// <summary>With a hold, the wait begins with a check. With none, it begins in the lock's queue.</summary>
    private void Start(ChangeQueue queue, Delegate callback, Hold? hold, TrackedCall? tracked, in WaitLimit limit)
    {
        queue.Gate.AssertHeld();
        Prepare(queue, weight: 1, hasPredicate: true, tracked);
        (_callback, CurrentStage) = (callback, hold is null ? Stage.Queued : Stage.Checking);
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
