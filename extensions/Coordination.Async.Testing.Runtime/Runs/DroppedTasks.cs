namespace Coordination.Async.Testing;

/// <summary>Follows the tasks that nobody awaits. They need not end, but they must neither throw nor wait for good for a lock.</summary>
internal sealed class DroppedTasks(RuntimeLoop loop, SemaphoreWaits semaphores)
{
    // How often the clock moves on for them after the scenario has returned. A loop that was never stopped would go on for ever.
    private const int MostJumps = 100;

    private readonly List<(object Holder, Func<string> Story)> _faults = [];
    private int _forgetAt = 16;
    private int _jumps;
    private Failure? _found;

    // The waits for locks that were pending when the jumps ran out. Each says whether it still is.
    private List<Func<bool>>? _lastWaits;

    public void OnFaulted(object holder)
    {
        if (_faults.Count >= _forgetAt)
        {
            _faults.RemoveAll(static fault => RuntimeInternals.IsFaultObserved(fault.Holder));
            _forgetAt = Math.Max(16, 2 * _faults.Count);
        }

        _faults.Add((holder, loop.RememberStory()));
    }

    /// <summary>Asked each time that nothing is ready, once the scenario and all that it spawned have ended.</summary>
    public bool WantTime()
    {
        if (_lastWaits is null && ++_jumps <= MostJumps && loop.VirtualClock.Pending.Any(static alarm => alarm is not TimerAlarm timer || timer.MayResumeTask))
        {
            return true;
        }

        (_lastWaits ??= WaitsForLocks()).RemoveAll(static isPending => !isPending());
        return _lastWaits.Count > 0;
    }

    /// <summary>Asked when the run is over. While timers are left, a wait that began after the jumps ran out may well be served.</summary>
    public bool AreStuckAtLock() => !loop.VirtualClock.Pending.Any() && WaitsForLocks().Count > 0;

    /// <summary>The first exception that nobody has observed, other than a requested cancellation.</summary>
    public Failure? FindFault() => _found ??= (
        from fault in _faults
        where !RuntimeInternals.IsFaultObserved(fault.Holder)
        from error in RuntimeInternals.ReadAndObserveFault(fault.Holder).Select(static each => each.SourceException)
        where error is not OperationCanceledException { CancellationToken.IsCancellationRequested: true }
        select new Failure(loop.Seed, $"A task that nobody awaits threw {error.GetType().Name}: {error.Message}") { Error = error, Story = fault.Story }).FirstOrDefault();

    /// <summary>Keeps them from being raised again as <see cref="TaskScheduler.UnobservedTaskException"/>.</summary>
    public void ObserveAllFaults() => _faults.ForEach(static fault => RuntimeInternals.ObserveFault(fault.Holder, calledFromFinalizer: false));

    private List<Func<bool>> WaitsForLocks() =>
    [
        .. semaphores.ForLocks.Select(static wait => (Func<bool>)(() => !wait.IsCompleted)),
        .. from tracked in loop.Locks
           let calls = tracked.Look().ToList()
           where calls.Exists(static call => call.IsHolding)
           from call in calls
           where !call.IsHolding
           select (Func<bool>)(() => call.Call.State == LockCallState.Waiting),
    ];
}
