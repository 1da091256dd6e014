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
    protected Hold Hold => Granted!;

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

    protected void Prepare(ConditionQueue condition, int weight, bool hasPredicate)
    {
        condition.Gate.AssertHeld();
        (Queue, Weight, GiveUpReason, WokenBy) = (condition, weight, Outcome.Pending, Waking.Nothing);
        _flow = hasPredicate ? ExecutionContext.Capture() : null;
    }

    protected void Borrow(Hold hold)
    {
        Condition.Gate.AssertHeld();
        Granted = hold;
        hold.Borrower = this;
    }

    /// <summary>Stops borrowing. If the handle has been disposed, its record goes back to the lock.</summary>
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
        Condition.Gate.AssertHeld();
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
