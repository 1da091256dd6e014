namespace Coordination.Async;

/// <summary>Times one wait on a named primitive.</summary>
/// <remarks>
/// Clocks and metrics listeners are user code, so the start and the end are each recorded just after the gate is left. The two may run on different
/// threads and in either order. Whichever is second reports the duration and recycles the record.
/// </remarks>
internal sealed class WaitRecord : WaitObserver, ITimedWait
{
    private readonly Ending _ending;

    private Probe _probe = null!;
    private WaitObserver? _inner;
    private volatile Outcome _outcome;

    public WaitRecord() => _ending = new Ending(this);

    public long? Started { get; private set; }

    public bool HasEnded => _outcome != Outcome.Pending;

    public bool IsHalfRecorded { get; set; }

    /// <param name="probe">The primitive's metrics.</param>
    /// <param name="inner">The wait's own observer, if any. A selector's case counts as a waiter, but only the selector's wait is timed.</param>
    public static WaitRecord Rent(Probe probe, WaitObserver? inner)
    {
        var record = (WaitRecord?)probe.TakeSpare() ?? Pool<WaitRecord>.Rent();
        (record._probe, record._inner, record._outcome) = (probe, inner, Outcome.Pending);
        return record;
    }

    public override void OnBegun(Waiter? waiter, Gate gate)
    {
        _probe.CountWaiters(1);
        gate.DeferCallback(this);
        _inner?.OnBegun(waiter, gate);
    }

    public override bool TryClaim() => _inner?.TryClaim() ?? true;

    public override void OnDecided(Outcome outcome, Gate gate)
    {
        _probe.CountWaiters(-1);
        _outcome = outcome;
        gate.DeferCallback(_ending);
        _inner?.OnDecided(outcome, gate);
    }

    public override void AfterGate()
    {
        try
        {
            Started = Uninterrupted.Read(_probe.Clock);
        }
        catch (Exception error)
        {
            Started = null;
            CoordinationDiagnostics.ReportFailure(error);
        }

        Note(isStart: true);
    }

    private static string TagOf(Outcome outcome) => outcome switch
    {
        Outcome.Succeeded => "succeeded",
        Outcome.Cancelled or Outcome.Withdrawn => "cancelled",
        Outcome.TimedOut => "timed_out",
        _ => "failed",
    };

    private void Note(bool isStart)
    {
        if (!_probe.Record(this, isStart))
        {
            return;
        }

        var (probe, started, outcome) = (_probe, _inner is { IsTimedByOwner: true } ? null : Started, _outcome);
        (_probe, _inner) = (null!, null);
        if (!probe.TryStoreSpare(this))
        {
            Pool<WaitRecord>.Return(this);
        }

        try
        {
            if (started is not null)
            {
                Instruments.RecordWait(probe, started.Value, TagOf(outcome));
            }
        }
        catch (Exception error)
        {
            CoordinationDiagnostics.ReportFailure(error);
        }
    }

    private sealed class Ending(WaitRecord record) : Node
    {
        public override void AfterGate() => record.Note(isStart: false);
    }
}
