namespace Coordination.Async.Rpc;

/// <summary>Acknowledges the streams that the peer opens, which stops opening more while too many are unacknowledged.</summary>
/// <remarks>A quick call's ACK rides on its reply. Any other gets a frame of its own, after a short delay or once enough newer streams are open.</remarks>
internal sealed class Acknowledger : IDisposable
{
    // Half of the backlog that yamux recommends, so that a peer never has to wait for the timer.
    private const int MostPending = OpenLimit.Backlog / 2;
    private static readonly TimeSpan Delay = TimeSpan.FromMilliseconds(10);

    private readonly TimeProvider _clock;
    private readonly ITimer _timer;

    // Guarded by _pending.
    private readonly Queue<(YamuxWire Wire, long Accepted)> _pending = new();
    private bool _isTimerSet;

    public Acknowledger(TimeProvider clock) =>
        (_clock, _timer) = (clock, clock.CreateTimer(static self => ((Acknowledger)self!).OnTimer(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan));

    public void Add(YamuxWire wire)
    {
        var now = _clock.GetTimestamp();
        bool wasTimerSet;
        lock (_pending)
        {
            _pending.Enqueue((wire, now));
            AcknowledgeDue(now);
            (wasTimerSet, _isTimerSet) = (_isTimerSet, true);
        }

        if (!wasTimerSet)
        {
            _timer.Change(Delay, Timeout.InfiniteTimeSpan);
        }
    }

    public void Dispose() => _timer.Dispose();

    private void OnTimer()
    {
        var now = _clock.GetTimestamp();
        bool hasMore;
        lock (_pending)
        {
            AcknowledgeDue(now);
            hasMore = _isTimerSet = _pending.Count > 0;
        }

        if (hasMore)
        {
            _timer.Change(Delay, Timeout.InfiniteTimeSpan);
        }
    }

    private void AcknowledgeDue(long now)
    {
        while (_pending.TryPeek(out var oldest) && (!oldest.Wire.OwesAcknowledgement || _pending.Count > MostPending || _clock.GetElapsedTime(oldest.Accepted, now) >= Delay))
        {
            _pending.Dequeue().Wire.Acknowledge();
        }
    }
}
