namespace Coordination.Async;

/// <summary>One run of a key's routine, and the users' code around it. The methods run outside the gate, in the run's own job.</summary>
internal sealed class RoutineRun<TKey, TValue>(RoutineSet<TKey, TValue> set, TKey key, TValue value, int failuresBefore, Maybe<Backoff?> backoff)
    where TKey : notnull
{
    private long _healthyAt = Timestamps.Never;

    public CancellationTokenSource Cancellation { get; } = new();

    /// <summary>The key's backoff, once it has been asked for.</summary>
    public Maybe<Backoff?> KeyBackoff { get; private set; } = backoff;

    // The next three are guarded by the gate.

    /// <summary>Set once: when the run is asked to end, or else when it does.</summary>
    public ExitReason? Reason { get; set; }

    public bool IsOver { get; set; }

    public Action? Ended { get; set; }

    public Task Begin()
    {
        Volatile.Write(ref _healthyAt, Timestamps.Add(Uninterrupted.Read(set.Clock), set.HealthyAfter));
        return set.Run(key, value, Cancellation.Token);
    }

    /// <summary>Whether the run has lasted for <c>HealthyAfter</c>. Thread-safe.</summary>
    public bool IsHealthy(long now) => now >= Volatile.Read(ref _healthyAt);

    /// <summary>The key's number of consecutive failures if this run fails at <paramref name="now"/>.</summary>
    public int CountFailure(long now) => Backoff.Count(IsHealthy(now) ? 0 : failuresBefore);

    /// <summary>How long to wait before the next run, or null to give up.</summary>
    public TimeSpan? AskBackoff(int failures, Exception error)
    {
        if (!KeyBackoff.HasValue)
        {
            CoordinationDiagnostics.RunAndReport(() => KeyBackoff = new Maybe<Backoff?>(set.Retry?.Invoke(key)));
        }

        return Backoff.Ask(KeyBackoff.HasValue ? KeyBackoff.Value : null, failures, error);
    }

    /// <summary>Calls <c>OnExit</c>. With neither exit callback, an error that no retry follows is reported.</summary>
    public RoutineExit<TKey, TValue> ReportExit(ExitReason reason, Exception? error, bool willRetry)
    {
        // Cancel any work that the run started with its token and left running.
        CoordinationDiagnostics.RunAndReport(Cancellation.Cancel);
        var wasAskedFor = reason != ExitReason.Failed && error is OperationCanceledException;
        var exit = new RoutineExit<TKey, TValue>(key, value, reason, wasAskedFor ? null : error);
        if (set.OnExit is { } onExit)
        {
            CoordinationDiagnostics.RunAndReport(() => onExit(exit));
        }
        else if (set.OnExitAsync is null && !willRetry)
        {
            Job.ReportUnlessNull(exit.Error);
        }

        return exit;
    }
}
