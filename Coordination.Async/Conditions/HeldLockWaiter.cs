namespace Coordination.Async;

/// <summary>A condition wait that borrows the caller's hold. Unless the handle is disposed meanwhile, the caller holds the lock however it ends.</summary>
internal sealed class HeldLockWaiter : ConditionWaiter
{
    // Guarded by the gate.
    private Func<bool>? _condition;

    protected override LockCallState StateAtEnd => LockCallState.Holding;

    /// <summary>
    /// Begins the wait. If there is a <paramref name="condition"/>, the caller must leave the gate and then call
    /// <see cref="ConditionWaiter.CheckFirst"/>.
    /// </summary>
    public void Start(ConditionQueue queue, LockHandle held, Func<bool>? condition, in WaitLimit limit)
    {
        queue.Gate.AssertHeld();
        Prepare(queue, held.Hold!.Weight, hasPredicate: condition is not null, queue.Lock.Tracker?.HolderOf(held.Hold));
        Borrow(held.Hold);
        _condition = condition;
        if (condition is null)
        {
            FallAsleep();
        }
        else
        {
            CurrentStage = Stage.Checking;
        }

        Begin(queue, limit);
    }

    public override void Wake(bool alone)
    {
        Condition.Gate.AssertHeld();
        WokenBy = alone ? Waking.Signal : Waking.Broadcast;
        QueueForLock();
    }

    protected override void OnLockGranted(LockQueue lockQueue)
    {
        Condition.Gate.AssertHeld();
        if (WokenBy == Waking.Nothing || GiveUpReason == Outcome.ReadTooEarly)
        {
            EndAsGivenUp();
        }
        else if (_condition is null)
        {
            End(Outcome.Succeeded, null);
        }
        else
        {
            CheckLater();
        }
    }

    public override void OnHandleDisposed()
    {
        Condition.Gate.AssertHeld();
        // A running check keeps the lock until it returns.
        if (CurrentStage != Stage.Checking)
        {
            LeaveQueue();
            EndAsDisposed();
        }
    }

    protected override bool IsMet() => _condition!();

    protected override void OnChecked(bool isMet, Exception? failure)
    {
        Condition.Gate.AssertHeld();
        if (IsHandleDisposed)
        {
            Condition.Lock.GiveBack(Weight);
            EndAsDisposed();
        }
        else if (failure is not null)
        {
            End(Outcome.Failed, failure);
        }
        else if (isMet && GiveUpReason != Outcome.ReadTooEarly)
        {
            End(Outcome.Succeeded, null);
        }
        else if (GiveUpReason != Outcome.Pending)
        {
            EndAsGivenUp();
        }
        else
        {
            WokenBy = Waking.Nothing;
            FallAsleep();
        }
    }

    protected override void GiveUp(Outcome reason, Exception? error)
    {
        Condition.Gate.AssertHeld();
        NoteGiveUp(reason, error);
        if (CurrentStage == Stage.Asleep)
        {
            QueueForLock();
        }
    }

    protected override void End(Outcome outcome, Exception? error)
    {
        Condition.Gate.AssertHeld();
        var (queue, hasSignal) = (Condition, WokenBy == Waking.Signal);
        _condition = null;
        EndBorrow();
        base.End(outcome, error);
        if (hasSignal && outcome != Outcome.Succeeded)
        {
            // A wait that did not succeed must not use up a signal, so the next sleeper gets it.
            queue.PassSignal();
        }
    }

    protected override void Recycle() => Pool<HeldLockWaiter>.Return(this);

    private void EndAsDisposed() => End(
        Outcome.Failed,
        new SynchronizationLockException($"The handle was disposed during its wait on {Condition.Description}. Await the wait before releasing the lock."));
}
