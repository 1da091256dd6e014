namespace Coordination.Async.Rpc;

/// <summary>Pings a peer that has been silent for one interval, and ends the session if it stays silent for another.</summary>
/// <remarks>It also pings a peer that is sending and gets nothing back. That peer's own ping may be stuck behind its data on a slow link.</remarks>
internal sealed class KeepAlive : IDisposable
{
    private readonly Session _session;
    private readonly TimeSpan _interval;
    private readonly ITimer _timer;
    private long _lastHeard;
    private volatile bool _isPingUnanswered;

    // Only the session's reader touches these.
    private long _lastLook;
    private long _framesAtLastLook;

    public KeepAlive(Session session)
    {
        (_session, _interval, _lastHeard) = (session, session.Options.KeepAliveInterval, session.Clock.GetTimestamp());
        _lastLook = _lastHeard;
        _timer = session.Clock.CreateTimer(static self => ((KeepAlive)self!).OnTimer(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        _timer.Change(_interval, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Any bytes count as an answer, since the real one may be queued behind much data.</summary>
    public void OnHeard()
    {
        Volatile.Write(ref _lastHeard, _session.Clock.GetTimestamp());
        _isPingUnanswered = false;
    }

    /// <summary>Call it after <see cref="OnHeard"/>, once the frames have had their answers.</summary>
    public void Reassure()
    {
        // A silence lasts for two looks at most, which is less than the interval.
        if (_session.Clock.GetElapsedTime(_lastLook, _lastHeard) >= _interval / 3)
        {
            if (_session.Outbox.FramesSent == _framesAtLastLook)
            {
                Ping();
            }

            (_lastLook, _framesAtLastLook) = (_lastHeard, _session.Outbox.FramesSent);
        }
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
            Ping();
        }
    }

    private void Ping() => _session.Outbox.Send(new Frame(FrameType.Ping, Marks.Open, 0, 0));
}
