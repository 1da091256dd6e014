namespace Coordination.Async;

/// <summary>A condition wait that begins with the caller's hold, and has it back however it ends.</summary>
internal sealed class HolderWaiter : ConditionWaiter
{
    // Guarded by the gate.
    private Func<bool>? _condition;

    /// <summary>Needs the gate. With a condition, the caller goes on to <see cref="ConditionWaiter.CheckFirst"/>.</summary>
    public void Start(ConditionQueue queue, LockHandle held, Func<bool>? condition, in Limit limit)
    {
        Prepare(queue, held.Hold!.Weight, hasPredicate: condition is not null);
        Borrow(held.Hold);
        _condition = condition;
        if (condition is null)
        {
            FallAsleep();
        }
        else
        {
            Now = Stage.Checking;
        }

        Begin(queue, limit);
    }

    public override void Wake(bool alone)
    {
        WokenBy = alone ? Waking.Signal : Waking.Broadcast;
        QueueForLock();
    }

    protected override void OnLockGranted(Permits permits)
    {
        if (WokenBy == Waking.Nothing || Interruption == Outcome.Abandoned)
        {
            EndAsInterrupted();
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
        // A running check keeps the lock until it returns.
        if (Now != Stage.Checking)
        {
            LeaveQueue();
            EndAsDisposed();
        }
    }

    protected override bool IsMet() => _condition!();

    protected override void OnChecked(bool isMet, Exception? failure)
    {
        if (IsHandleDisposed)
        {
            Condition.Lock.Give(Weight);
            EndAsDisposed();
        }
        else if (failure is not null)
        {
            End(Outcome.Failed, failure);
        }
        else if (isMet && Interruption != Outcome.Abandoned)
        {
            End(Outcome.Succeeded, null);
        }
        else if (Interruption != Outcome.Pending)
        {
            EndAsInterrupted();
        }
        else
        {
            WokenBy = Waking.Nothing;
            FallAsleep();
        }
    }

    protected override void Interrupt(Outcome reason, Exception? error)
    {
        Remember(reason, error);
        if (Now == Stage.Asleep)
        {
            QueueForLock();
        }
    }

    protected override void End(Outcome outcome, Exception? error)
    {
        var (queue, hasSignal) = (Condition, WokenBy == Waking.Signal);
        _condition = null;
        Unborrow();
        base.End(outcome, error);
        if (hasSignal && outcome != Outcome.Succeeded)
        {
            // A wait that did not succeed takes no signal.
            queue.PassSignal();
        }
    }

    protected override void Recycle() => Pool<HolderWaiter>.Return(this);

    private void EndAsDisposed() => End(
        Outcome.Failed,
        new SynchronizationLockException($"The handle was disposed during its wait on {Condition.Description}. Await the wait before releasing the lock."));
}
