namespace Coordination.Async;

/// <summary>A wait on a condition. It sleeps until a signal, queues for the lock, and may then check a predicate under the lock and sleep again.</summary>
/// <remarks>
/// <para>
/// It stays one wait throughout, with one token registration and one deadline. A <see cref="HeldLockWaiter"/> begins and ends with the
/// caller's lock. A <see cref="CallbackWaiter"/> has the lock only while its callback runs. "Given up" means that the token fired,
/// the time ran out, or the result was read too early.
/// </para>
/// <code>
/// Stage     Where it is               Event            HeldLockWaiter becomes           CallbackWaiter becomes
/// Asleep    in the condition's queue  signal           Queued                           Queued
///                                     given up         Queued, to get the lock back     Ended
/// Queued    in the lock's queue       lock granted     Checking if it was signalled     Checking
///                                                      and has a predicate, else Ended
///                                     given up         Queued; the reason is noted      Ended
/// Checking  has the lock, and runs    true, or throws  Ended, with the lock             Ended, without the lock
///           outside the gate          false            Asleep; Ended if given up        Asleep; Ended if given up
///                                     given up         Checking; the reason is noted    Checking; the reason is noted
/// </code>
/// <para>The first check runs on the caller's stack if the caller has the lock. Every other check runs on a pool thread.</para>
/// </remarks>
internal abstract class ConditionWaiter : LockWaiter, IHoldBorrower
{
    // Guarded by the gate, except while the predicate runs, when only the checking thread uses them.
    private ExecutionContext? _flow;
    private bool _isMet;

    // Guarded by the gate. Made when first needed, and kept for later waits.
    private RareState? _rare;

    protected enum Stage : byte
    {
        Ended,
        Asleep,
        Queued,
        Checking,
    }

    protected enum Waking : byte
    {
        Nothing,
        Broadcast,
        Signal,
    }

    public bool HasLock => CurrentStage == Stage.Checking;

    public sealed override bool GoesToPool => HasLock || base.GoesToPool;

    protected Stage CurrentStage
    {
        get;
        set
        {
            field = value;
            if (_rare?.Tracked is { } tracked)
            {
                ReportStage(tracked);
            }
        }
    }

    /// <summary>What a tracked call becomes when this wait ends.</summary>
    protected abstract LockCallState StateAtEnd { get; }

    /// <summary>False for a wait that begins with a check. It is counted only if it goes on to sleep.</summary>
    protected sealed override bool IsCounted => CurrentStage != Stage.Checking;

    /// <summary>The hold that this wait has borrowed.</summary>
    protected Hold Hold => Granted!;

    protected bool IsHandleDisposed => Hold.Borrower != this;

    /// <summary>What has woken it since it last fell asleep.</summary>
    protected Waking WokenBy { get; set; }

    /// <summary>Why the wait gave up, or <see cref="Outcome.Pending"/> if it has not. It is stored because the wait cannot end at every stage.</summary>
    protected Outcome GiveUpReason { get; private set; }

    protected ConditionQueue Condition => (ConditionQueue)Queue!;

    /// <summary>Moves a sleeper to the lock's queue.</summary>
    /// <param name="alone">True for a signal, which wakes only this waiter. False for a broadcast.</param>
    public virtual void Wake(bool alone) => QueueForLock();

    public sealed override void OnGranted(LockQueue lockQueue)
    {
        Condition.Gate.AssertHeld();
        EndRecordAtLock(Outcome.Succeeded);
        OnLockGranted(lockQueue);
    }

    /// <summary>The borrowed hold's handle was disposed. Runs under the gate.</summary>
    public virtual void OnHandleDisposed()
    {
    }

    /// <summary>Runs the predicate on the stack that began the wait. The wait holds the lock, and the caller does not hold the gate.</summary>
    public void CheckFirst()
    {
        var failure = RunPredicate(flow: null);
        using (Condition.Gate.Enter())
        {
            OnChecked(failure is null && _isMet, failure);
        }
    }

    public sealed override void AfterGate()
    {
        if (CurrentStage == Stage.Checking)
        {
            Dispatcher.Wake(this);
        }
        else
        {
            base.AfterGate();
        }
    }

    public sealed override void Resume()
    {
        if (CurrentStage != Stage.Checking || CheckAgain())
        {
            base.Resume();
        }
    }

    protected abstract bool IsMet();

    protected abstract void OnLockGranted(LockQueue lockQueue);

    protected abstract void OnChecked(bool isMet, Exception? failure);

    protected void Prepare(ConditionQueue condition, int weight, bool hasPredicate, TrackedCall? tracked)
    {
        condition.Gate.AssertHeld();
        (tracked is null ? _rare : _rare ??= new RareState())?.Tracked = tracked;
        (Queue, Weight, GiveUpReason, WokenBy) = (condition, weight, Outcome.Pending, Waking.Nothing);
        _flow = hasPredicate ? ExecutionContext.Capture() : null;
    }

    protected void Borrow(Hold hold)
    {
        Condition.Gate.AssertHeld();
        Granted = hold;
        hold.Borrower = this;
    }

    /// <summary>Ends the borrowing. If the handle was disposed meanwhile, this also retires the hold.</summary>
    protected void EndBorrow()
    {
        Condition.Gate.AssertHeld();
        var (hold, isDisposed) = (Hold, IsHandleDisposed);
        (hold.Borrower, Granted) = (null, null);
        if (isDisposed)
        {
            Condition.Lock.Retire(hold);
        }
    }

    /// <summary>Joins the condition's queue and gives the permits back.</summary>
    protected void FallAsleep()
    {
        Condition.Gate.AssertHeld();
        if (CurrentStage == Stage.Checking)
        {
            CountFromNow();
        }

        CurrentStage = Stage.Asleep;
        Condition.Add(this);
        Condition.Lock.GiveBack(Weight);
    }

    protected void QueueForLock()
    {
        Condition.Gate.AssertHeld();
        LeaveQueue();
        CurrentStage = Stage.Queued;
        if (Condition.Lock.Probe is { } probe && probe != Condition.Probe && !Condition.Lock.CanTake(Weight))
        {
            ((_rare ??= new RareState()).RecordAtLock = WaitRecord.Rent(probe, null)).OnBegun(this, Condition.Gate);
        }

        Condition.Lock.Enqueue(this);
    }

    /// <summary>Has a pool thread run the predicate once the gate is left. The wait must hold the lock.</summary>
    protected void CheckLater()
    {
        Condition.Gate.AssertHeld();
        CurrentStage = Stage.Checking;
        Condition.Gate.Defer(this);
    }

    protected void LeaveQueue()
    {
        Condition.Gate.AssertHeld();
        if (CurrentStage == Stage.Asleep)
        {
            Condition.Remove(this);
        }
        else if (CurrentStage == Stage.Queued)
        {
            EndRecordAtLock(Outcome.Failed);
            Condition.Lock.Remove(this);
        }
    }

    /// <summary>Records why the wait gave up. The first reason wins, except that an early read overrides any other.</summary>
    protected void NoteGiveUp(Outcome reason, Exception? error)
    {
        Condition.Gate.AssertHeld();
        if (GiveUpReason == Outcome.Pending || reason == Outcome.ReadTooEarly)
        {
            GiveUpReason = reason;
            (error is null ? _rare : _rare ??= new RareState())?.GiveUpError = error;
        }
    }

    protected void EndAsGivenUp()
    {
        Condition.Gate.AssertHeld();
        End(GiveUpReason, _rare?.GiveUpError);
    }

    protected virtual void End(Outcome outcome, Exception? error)
    {
        Condition.Gate.AssertHeld();
        CurrentStage = Stage.Ended;
        _flow = null;
        _rare?.GiveUpError = null;
        _rare?.Tracked = null;
        Decide(outcome, error);
    }

    /// <summary>Runs the predicate on a pool thread. True if the wait has ended and this thread must resume its awaiter, which saves a second post.</summary>
    private bool CheckAgain()
    {
        // Use a context even if flow was suppressed, so that AsyncLocal values set by the predicate do not leak to the awaiter.
        var (failure, gate) = (RunPredicate(_flow ?? ExecutionContext.Capture()), Condition.Gate);
        using (gate.Enter())
        {
            OnChecked(failure is null && _isMet, failure);
            return gate.TryTakeOver(this);
        }
    }

    private Exception? RunPredicate(ExecutionContext? flow)
    {
        try
        {
            if (flow is null)
            {
                _isMet = IsMet();
            }
            else
            {
                flow.RunAgain(static self => ((ConditionWaiter)self!)._isMet = ((ConditionWaiter)self).IsMet(), this);
            }

            return null;
        }
        catch (Exception error)
        {
            return error;
        }
    }

    private void ReportStage(TrackedCall tracked) => tracked.Change(
        CurrentStage switch { Stage.Asleep => LockCallState.Asleep, Stage.Queued => LockCallState.Waiting, Stage.Checking => LockCallState.Holding, _ => StateAtEnd },
        Condition.Gate);

    private void EndRecordAtLock(Outcome outcome)
    {
        Condition.Gate.AssertHeld();
        _rare?.RecordAtLock?.OnDecided(outcome, Condition.Gate);
        _rare?.RecordAtLock = null;
    }

    /// <summary>State that few waits need. It is a separate object so that every other waiter stays small.</summary>
    private sealed class RareState
    {
        public Exception? GiveUpError { get; set; }

        /// <summary>Counts this wait in a named lock's metrics while it is in that lock's queue.</summary>
        public WaitRecord? RecordAtLock { get; set; }

        /// <summary>The call whose hold this wait gives up and takes again, if the lock is tracked.</summary>
        public TrackedCall? Tracked { get; set; }
    }
}
