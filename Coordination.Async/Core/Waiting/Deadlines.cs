namespace Coordination.Async;

/// <summary>Serves all of one primitive's deadlines with one timer.</summary>
/// <remarks>
/// The timer moves only for a deadline earlier than the one it is set for, so most timed waits never touch it.
/// While no deadline is pending, it keeps alive only this object and the gate, not the primitive.
/// </remarks>
internal sealed class Deadlines(Gate gate, TimeProvider clock) : Node
{
    // An idle primitive should leave no timer running, and a busy one should not keep stopping and starting it. So removing the last deadline
    // stops the timer, but at most Stops times between two firings. After that the timer is set at most Linger ahead, so it soon fires, and is
    // stopped then if no deadline is left.
    private const int Stops = 16;
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1);

    // Guarded by gate. _wanted is when the timer should fire, and _timerIsStale means that the timer has yet to be set to it.
    private DeadlineHeap _heap;
    private long _wanted = Timestamps.Never;
    private bool _timerIsStale;
    private bool _isSettingTimer;
    private int _stopsLeft = Stops;

    // Used only by the thread that set _isSettingTimer, outside the gate.
    private DeadlineTimer? _timer;

    public void Add(Node node, long due)
    {
        gate.AssertHeld();
        _heap.Add(node, due);
        if (SimulationScheduler.IsSimulating)
        {
            // A timer that is already set may be on real time, or on the clock of an earlier run.
            (_wanted, _stopsLeft) = (Timestamps.Never, Stops);
        }

        if (due < _wanted)
        {
            Want(_heap.FindEarliest().Due);
        }
    }

    public void Remove(Node node)
    {
        gate.AssertHeld();
        _heap.Remove(node);
        if (_stopsLeft > 0 && _heap.IsEmpty)
        {
            _stopsLeft--;
            Want(Timestamps.Never);
        }
    }

    /// <summary>Sets the timer outside the gate. One thread does so at a time, and repeats until the timer matches the latest request.</summary>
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
                _timer ??= new DeadlineTimer(clock, OnTimer);
                Uninterrupted.Run((timer: _timer, due, mayLinger), static call => call.timer.Set(call.due, call.mayLinger ? Linger : null));
            }
            catch (Exception error)
            {
                Fail(error);
            }
        }
    }

    private void Want(long due)
    {
        gate.AssertHeld();
        _wanted = due;
        _timerIsStale = true;
        if (!_isSettingTimer)
        {
            _isSettingTimer = true;
            gate.Defer(this);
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
            // A predicate advanced a fake clock, so this thread already holds the gate.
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
