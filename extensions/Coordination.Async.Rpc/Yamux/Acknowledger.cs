namespace Coordination.Async.Rpc;

/// <summary>Acknowledges the streams that the peer opens, which stops opening more while too many are unacknowledged.</summary>
/// <remarks>A quick call's ACK rides on its reply. Any other gets a frame of its own, after a short delay or once enough newer streams are open.</remarks>
internal sealed class Acknowledger : IDisposable
{
    // Half of the backlog that yamux recommends, so that a peer never has to wait for the timer.
    private const int MostPending = OpenLimit.Backlog / 2;
    private static readonly TimeSpan Delay = TimeSpan.FromMilliseconds(10);

    private readonly ITimer _timer;

    // Guarded by _pending. Time is counted in firings of the timer, so that a call does not have to read the clock.
    private readonly Queue<(YamuxWire Wire, long Due)> _pending = new();
    private long _firings;
    private bool _isTimerSet;

    public Acknowledger(TimeProvider clock) =>
        _timer = clock.CreateTimer(static self => ((Acknowledger)self!).OnTimer(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);

    public void Add(YamuxWire wire)
    {
        bool wasTimerSet;
        lock (_pending)
        {
            // A timer that is running may be about to fire.
            _pending.Enqueue((wire, _firings + (_isTimerSet ? 2 : 1)));
            AcknowledgeDue();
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
        bool hasMore;
        lock (_pending)
        {
            _firings++;
            AcknowledgeDue();
            hasMore = _isTimerSet = _pending.Count > 0;
        }

        if (hasMore)
        {
            _timer.Change(Delay, Timeout.InfiniteTimeSpan);
        }
    }

    private void AcknowledgeDue()
    {
        while (_pending.TryPeek(out var oldest) && (!oldest.Wire.OwesAcknowledgement || _pending.Count > MostPending || oldest.Due <= _firings))
        {
            _pending.Dequeue().Wire.Acknowledge();
        }
    }
}
