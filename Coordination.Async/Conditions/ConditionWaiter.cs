namespace Coordination.Async;

/// <summary>A wait that goes round: asleep on a condition, queued for its lock, checking a predicate under that lock.</summary>
/// <remarks>
/// It stays one wait throughout, with one token registration and one deadline. A check runs outside the gate, and on a
/// pool thread unless it is the caller's first. Derived types say how the wait stands to the lock when it ends.
/// </remarks>
internal abstract class ConditionWaiter : LockWaiter
{
    // Guarded by the gate, except that they belong to the checking thread while it runs the predicate.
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

    protected Stage CurrentStage { get; set; }

    /// <summary>A wait that begins with a check has not parked yet.</summary>
    protected sealed override bool IsCounted => CurrentStage != Stage.Checking;

    /// <summary>The hold that this wait has borrowed.</summary>
    protected Hold Hold => Result!;

    protected bool IsHandleDisposed => Hold.Borrower != this;

    /// <summary>What has woken it since it last fell asleep.</summary>
    protected Waking WokenBy { get; set; }

    /// <summary>What gave the wait up at a stage where it could not end; <see cref="Outcome.Pending"/> for nothing.</summary>
    protected Outcome GiveUpReason { get; private set; }

    protected ConditionQueue Condition => (ConditionQueue)Queue!;

    /// <summary>Moves a sleeper to the lock's queue.</summary>
    /// <param name="alone">Whether this waiter gets a signal that another could have had.</param>
    public virtual void Wake(bool alone) => QueueForLock();

    public sealed override void OnGranted(LockQueue lockQueue)
    {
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

    // Everything below needs the gate.

    protected abstract void OnLockGranted(LockQueue lockQueue);

    protected abstract void OnChecked(bool isMet, Exception? failure);

    protected void Prepare(ConditionQueue condition, int weight, bool hasPredicate)
    {
        (Queue, Weight, GiveUpReason, WokenBy) = (condition, weight, Outcome.Pending, Waking.Nothing);
        _flow = hasPredicate ? ExecutionContext.Capture() : null;
    }

    protected void Borrow(Hold hold)
    {
        Result = hold;
        hold.Borrower = this;
    }

    /// <summary>Stops borrowing. If the handle has been disposed, its record goes back to the lock.</summary>
    protected void EndBorrow()
    {
        var (hold, isDisposed) = (Hold, IsHandleDisposed);
        (hold.Borrower, Result) = (null, null);
        if (isDisposed)
        {
            Condition.Lock.Retire(hold);
        }
    }

    /// <summary>Joins the condition's queue and gives the permits back.</summary>
    protected void FallAsleep()
    {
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
        LeaveQueue();
        CurrentStage = Stage.Queued;
        if (Condition.Lock.Probe is { } probe && probe != Condition.Probe && !Condition.Lock.CanTake(Weight))
        {
            ((_rare ??= new RareState()).RecordAtLock = WaitRecord.Rent(probe, null)).OnBegun(this, Condition.Gate);
        }

        Condition.Lock.Enqueue(this);
    }

    protected void CheckLater()
    {
        CurrentStage = Stage.Checking;
        Condition.Gate.Defer(this);
    }

    protected void LeaveQueue()
    {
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

    protected void NoteGiveUp(Outcome reason, Exception? error)
    {
        if (GiveUpReason == Outcome.Pending || reason == Outcome.ReadTooEarly)
        {
            GiveUpReason = reason;
            (error is null ? _rare : _rare ??= new RareState())?.GiveUpError = error;
        }
    }

    protected void EndAsGivenUp() => End(GiveUpReason, _rare?.GiveUpError);

    protected virtual void End(Outcome outcome, Exception? error)
    {
        CurrentStage = Stage.Ended;
        _flow = null;
        _rare?.GiveUpError = null;
        Decide(outcome, error);
    }

    /// <summary>True if the wait has ended and its awaiter is bound for the pool. This is a pool thread, so the caller resumes it.</summary>
    private bool CheckAgain()
    {
        // Even where the flow was suppressed it runs in a context, so that what it sets on this thread does not reach the awaiter.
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

    private void EndRecordAtLock(Outcome outcome)
    {
        _rare?.RecordAtLock?.OnDecided(outcome, Condition.Gate);
        _rare?.RecordAtLock = null;
    }

    /// <summary>What a sleeping wait does not need, and so should not pay for.</summary>
    private sealed class RareState
    {
        public Exception? GiveUpError { get; set; }

        /// <summary>Shows the wait among a named lock's own while it is queued there.</summary>
        public WaitRecord? RecordAtLock { get; set; }
    }
}
