namespace Coordination.Async;

/// <summary>One key's state machine. Guarded by its set's gate.</summary>
/// <remarks>
/// Calls only record what should happen to the key, in <see cref="_runState"/> and <see cref="_keyState"/>, and ask a run in progress to
/// end. <see cref="Advance"/> alone starts a run or a disposal, and only when no job is in progress. So runs never overlap, and a value
/// is disposed after its last run.
/// <code>
/// Due --run returns--> Succeeded         Listed  --Remove---------> Leaving --delay passes, or run fails--> Gone
/// Due --run throws---> Backoff | Failed  Leaving --CancelRemoval--> Listed
/// Backoff --delay passes--> Due          Gone    --Create---------> Listed
/// any --Restart, Reset, Create--> Due    Listed  --Remove, with no delay or after a failure--> Gone
/// </code>
/// </remarks>
internal sealed class Routine<TKey, TValue>(RoutineSet<TKey, TValue> set) : Node, IKeyed<TKey>
    where TKey : notnull
{
    private RunState _runState;
    private KeyState _keyState = KeyState.Gone;

    // For the retry in Backoff, or for the removal in Leaving. A key is never in both.
    private Alarm? _alarm;

    // The number of jobs in progress. They are either _run, the cancellation of its token and its OnExitAsync, which may all use the value; or the
    // release of one Ownership from _retired.
    private int _jobs;
    private RoutineRun<TKey, TValue>? _run;
    private Ownership? _ownership;
    private Queue<Ownership>? _retired;

    private int _failures;
    private Exception? _lastError;
    private Maybe<Backoff?> _backoff;

    private enum RunState : byte
    {
        Due,
        Backoff,
        Failed,
        Succeeded,
    }

    private enum KeyState : byte
    {
        Listed,
        Leaving,

        /// <summary>Hidden from users. It stays in the table until its work is done, so that a new run waits for that.</summary>
        Gone,
    }

    public TKey Key { get; set; } = default!;

    public int Hash { get; set; }

    public TValue Value { get; private set; } = default!;

    /// <summary>Rises with each new value.</summary>
    public long ValueVersion { get; private set; }

    public bool Exists => _keyState != KeyState.Gone;

    /// <summary>Its place in the set's order.</summary>
    public LinkedListNode<Routine<TKey, TValue>>? Place { get; set; }

    /// <summary>The set's <c>CallNumber</c> at the last call that asked for this key.</summary>
    public long WantedBy { get; set; }

    public KeyReferences<TValue>? References { get; set; }

    private bool HasFailed => _runState is RunState.Backoff or RunState.Failed;

    private Alarm Alarm => _alarm ??= new Alarm(set, OnAlarm);

    public RoutineInfo<TKey, TValue> Describe(long now)
    {
        set.Gate.AssertHeld();
        var state = _runState switch
        {
            RunState.Due => set.IsStarted || _run is { IsOver: false } ? RoutineState.Running : RoutineState.Stopped,
            RunState.Backoff => RoutineState.WaitingToRetry,
            RunState.Failed => RoutineState.Failed,
            _ => RoutineState.Succeeded,
        };
        return new RoutineInfo<TKey, TValue>(Key, Value, state, _run is { IsOver: false } run && run.IsHealthy(now) ? 0 : _failures, _lastError);
    }

    /// <summary>Makes a key that is new or <c>Gone</c> exist, with a new value.</summary>
    public void Create(TKey key, KeyValue<TValue> value)
    {
        set.Gate.AssertHeld();
        (Key, _keyState) = (key, KeyState.Listed);
        StartAfresh(value);
    }

    /// <summary>Keeps a key that is waiting out its release delay.</summary>
    public void CancelRemoval()
    {
        set.Gate.AssertHeld();
        if (_keyState == KeyState.Leaving)
        {
            _keyState = KeyState.Listed;
            Alarm.Cancel();
        }
    }

    public void RestartIfFailed()
    {
        set.Gate.AssertHeld();
        if (HasFailed)
        {
            Restart();
        }
    }

    public void Restart()
    {
        set.Gate.AssertHeld();
        AskRunToEnd(ExitReason.Restarted);
        MakeDue();
    }

    public void Reset(KeyValue<TValue> value)
    {
        set.Gate.AssertHeld();
        AskRunToEnd(ExitReason.Reset);
        RetireValue();
        StartAfresh(value);
    }

    /// <summary>Begins the key's removal. False if that had begun already.</summary>
    public bool Remove()
    {
        set.Gate.AssertHeld();
        References?.Void();
        References = null;
        if (_keyState != KeyState.Listed)
        {
            return false;
        }

        if (set.ReleaseDelay == TimeSpan.Zero || HasFailed)
        {
            Drop();
        }
        else
        {
            _keyState = KeyState.Leaving;
            Alarm.Set(set.ReleaseDelay);
        }

        return true;
    }

    /// <summary>Removes the key now.</summary>
    public void Drop()
    {
        set.Gate.AssertHeld();
        References?.Void();
        References = null;
        _alarm?.Cancel();
        AskRunToEnd(ExitReason.Removed);
        RetireValue();
        (_keyState, Value) = (KeyState.Gone, default!);
        Advance();
    }

    /// <summary>Cancels a run in progress. The run state stays <c>Due</c>, so the routine runs again if the key exists and the set is started.</summary>
    public void AskRunToEnd(ExitReason reason)
    {
        set.Gate.AssertHeld();
        if (_run is { Reason: null } run)
        {
            run.Reason = reason;
            _jobs++;
            set.Cancel(run.Cancellation, then: OnJobEnded);
        }
    }

    /// <summary>Has <paramref name="remaining"/> wait for the run in progress, and its exit callback.</summary>
    public void CountRun(Countdown remaining)
    {
        set.Gate.AssertHeld();
        if (_run is { } run)
        {
            remaining.Add();
            run.Ended += remaining.Done;
        }
    }

    /// <summary>Starts the next job, if there is one and none is in progress.</summary>
    public void Advance()
    {
        set.Gate.AssertHeld();
        if (_jobs > 0)
        {
            return;
        }

        if (_retired is { Count: > 0 })
        {
            var ownership = _retired.Dequeue();
            _jobs++;
            set.Spawn(() => ownership.ReleaseAsync(), then: OnJobEnded);
        }
        else if (_keyState == KeyState.Gone)
        {
            set.Forget(this);
        }
        else if (_runState == RunState.Due && set.IsStarted)
        {
            var run = _run = new RoutineRun<TKey, TValue>(set, Key, Value, _failures, _backoff);
            _jobs++;
            set.Spawn(run.Begin, then: OnJobEnded, settle: error => Settle(run, error));
        }
    }

    /// <summary>Queues the value for disposal.</summary>
    private void RetireValue()
    {
        set.Gate.AssertHeld();
        if (_ownership is not null)
        {
            (_retired ??= new Queue<Ownership>()).Enqueue(_ownership);
            _ownership = null;
        }
    }

    private void StartAfresh(KeyValue<TValue> value)
    {
        set.Gate.AssertHeld();
        (Value, _ownership) = value;
        (_failures, _lastError, _backoff) = (0, null, default);
        ValueVersion++;
        References?.Value = Value;
        MakeDue();
    }

    private void MakeDue()
    {
        set.Gate.AssertHeld();
        if (_runState == RunState.Backoff)
        {
            Alarm.Cancel();
        }

        _runState = RunState.Due;
        Advance();
    }

    private void OnAlarm(long now)
    {
        set.Gate.AssertHeld();
        if (_keyState == KeyState.Leaving)
        {
            Drop();
        }
        else
        {
            MakeDue();
        }
    }

    private void OnJobEnded()
    {
        set.Gate.AssertHeld();
        if (--_jobs == 0)
        {
            _run?.Ended?.Invoke();
            _run = null;
            Advance();
        }
    }

    /// <summary>Called outside the gate when the run has returned or thrown.</summary>
    private void Settle(RoutineRun<TKey, TValue> run, Exception? error)
    {
        var now = Uninterrupted.Read(set.Clock);
        var failures = run.CountFailure(now);

        // The backoff is user code, so it is asked before entering the gate. Its answer is ignored if the run is asked to end meanwhile.
        var delay = error is not null && IsStillWanted(run) ? run.AskBackoff(failures, error) : null;
        ExitReason reason;
        bool willRetry;
        using (set.Gate.Enter())
        {
            set.NoticeLifetime();
            run.IsOver = true;
            reason = run.Reason ??= error is null ? ExitReason.Succeeded : ExitReason.Failed;
            if (set.Probe is not null)
            {
                set.CountLater(Instruments.RoutineExits, 1, Instruments.ExitTag(reason.ToString().ToLowerInvariant()));
            }

            if (reason == ExitReason.Failed)
            {
                (_failures, _lastError, _backoff) = (failures, error, run.KeyBackoff);
                OnFailed(now, delay);
            }
            else if (reason == ExitReason.Succeeded)
            {
                (_runState, _failures, _lastError) = (RunState.Succeeded, 0, null);
            }
            else if (run.IsHealthy(now))
            {
                _failures = 0;
            }

            willRetry = _runState == RunState.Backoff;
        }

        var exit = run.ReportExit(reason, error, willRetry);
        if (set.OnExitAsync is { } onExit)
        {
            using (set.Gate.Enter())
            {
                _jobs++;
                set.Spawn(() => onExit(exit), then: OnJobEnded);
            }
        }
    }

    private bool IsStillWanted(RoutineRun<TKey, TValue> run)
    {
        using (set.Gate.Enter())
        {
            return run.Reason is null && set.IsStarted;
        }
    }

    private void OnFailed(long now, TimeSpan? delay)
    {
        set.Gate.AssertHeld();
        _runState = RunState.Failed;
        if (_keyState == KeyState.Leaving)
        {
            Drop();
        }
        else if (delay is not null)
        {
            _runState = RunState.Backoff;
            Alarm.Set(now, delay.Value);
        }
    }
}
