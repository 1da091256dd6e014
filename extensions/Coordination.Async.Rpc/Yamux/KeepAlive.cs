namespace Coordination.Async.Rpc;

/// <summary>Pings a peer that has been silent for one interval, and ends the session if it stays silent for another.</summary>
internal sealed class KeepAlive : IDisposable
{
    private readonly Session _session;
    private readonly TimeSpan _interval;
    private readonly ITimer _timer;
    private long _lastHeard;
    private volatile bool _isPingUnanswered;

    public KeepAlive(Session session)
    {
        (_session, _interval, _lastHeard) = (session, session.Options.KeepAliveInterval, session.Clock.GetTimestamp());
        _timer = session.Clock.CreateTimer(static self => ((KeepAlive)self!).OnTimer(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        _timer.Change(_interval, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Any bytes count as an answer, since the real one may be queued behind much data.</summary>
    public void OnHeard()
    {
        Volatile.Write(ref _lastHeard, _session.Clock.GetTimestamp());
        _isPingUnanswered = false;
    }

    public void Dispose() => _timer.Dispose();

    private void OnTimer()
    {
        var wasPinged = _isPingUnanswered;
        var left = _interval - _session.Clock.GetElapsedTime(Volatile.Read(ref _lastHeard));
        if (left > TimeSpan.Zero)
        {
            _isPingUnanswered = false;
            _timer.Change(TimeSpan.FromMilliseconds(Math.Ceiling(left.TotalMilliseconds)), Timeout.InfiniteTimeSpan);
        }
        else if (wasPinged)
        {
            _session.End(new TimeoutException($"The peer did not answer a ping: {nameof(RpcOptions.KeepAliveInterval)} is {_interval}."));
        }
        else
        {
            _isPingUnanswered = true;
            _timer.Change(_interval, Timeout.InfiniteTimeSpan);
            _session.Outbox.Send(new Frame(FrameType.Ping, Marks.Open, 0, 0));
        }
    }
}
