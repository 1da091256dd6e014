namespace Coordination.Async;

/// <summary>Serves all of one primitive's deadlines with one timer.</summary>
/// <remarks>
/// The timer moves only for a deadline earlier than the one it is set for, so most timed waits never touch it.
/// While no deadline is pending, it keeps alive only this object and the gate, not the primitive.
/// </remarks>
internal sealed class Deadlines(Gate gate, TimeProvider clock) : Node
{
    // A quiet primitive should leave no timer behind, and a busy one should not pay to stop and start it. So the timer
    // is stopped when the last deadline goes, but only so many times between two firings. Once those stops are used up,
    // it is never set further ahead than Linger.
    private const int Stops = 16;
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1);

    // Guarded by gate.
    private DeadlineHeap _heap;
    private long _wanted = Timestamps.Never;
    private bool _timerIsStale;
    private bool _isSettingTimer;
    private int _stopsLeft = Stops;

    // Belongs to the thread that turned _isSettingTimer on.
    private ITimer? _timer;

    public void Add(Node node, long due)
    {
        _heap.Add(node, due);
        if (due < _wanted)
        {
            Want(_heap.FindEarliest().Due);
        }
    }

    public void Remove(Node node)
    {
        _heap.Remove(node);
        if (_stopsLeft > 0 && _heap.IsEmpty)
        {
            _stopsLeft--;
            Want(Timestamps.Never);
        }
    }

    /// <summary>Sets the timer. One thread does so at a time, and goes on until the last wish is met.</summary>
    public override void AfterGate()
    {
        while (true)
        {
            long due;
            bool mayLinger;
            using (gate.Enter())
            {
                if (!_timerIsStale)
                {
                    _isSettingTimer = false;
                    return;
                }

                _timerIsStale = false;
                (due, mayLinger) = (_wanted, _stopsLeft == 0 && _wanted != Timestamps.Never);
            }

            try
            {
                Uninterrupted.Run((self: this, due, mayLinger), static wish => wish.self.SetTimer(wish.due, wish.mayLinger));
            }
            catch (Exception error)
            {
                Fail(error);
            }
        }
    }

    private void Want(long due)
    {
        _wanted = due;
        _timerIsStale = true;
        if (!_isSettingTimer)
        {
            _isSettingTimer = true;
            gate.Defer(this);
        }
    }

    private void SetTimer(long due, bool mayLinger)
    {
        if (_timer is null)
        {
            using (SuppressedFlow.Begin())
            {
                _timer = clock.CreateTimer(static self => ((Deadlines)self!).OnTimer(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
            }
        }

        // A timer takes a delay, not a time. If the clock jumps between reading it and setting the timer, as a fake
        // one can, the timer is late by that jump. The tries are few because some clocks move at every reading.
        var now = clock.GetTimestamp();
        for (var tries = 0; tries < 4; tries++)
        {
            var delay = clock.DelayUntil(due, now);
            _timer.Change(mayLinger && delay > Linger ? Linger : delay, Timeout.InfiniteTimeSpan);
            var before = now;
            now = clock.GetTimestamp();
            if (now == before || due == Timestamps.Never || clock == TimeProvider.System)
            {
                return;
            }
        }
    }

    private void Fail(Exception error)
    {
        CoordinationDiagnostics.ReportFailure(error);
        using (gate.Enter())
        {
            // No timer is set, so the next deadline must try again.
            if (!_timerIsStale)
            {
                _wanted = Timestamps.Never;
            }
        }
    }

    private void OnTimer()
    {
        if (gate.IsReentered)
        {
            // A predicate advanced a fake clock.
            Dispatcher.Post(OnTimer);
            return;
        }

        var now = Uninterrupted.Read(clock);
        using (gate.Enter())
        {
            while (_heap.FindEarliest() is (var due, { } node) && due <= now)
            {
                _heap.Remove(node);
                node.Expire(now);
            }

            _stopsLeft = Stops;
            Want(_heap.FindEarliest().Due);
        }
    }
}
