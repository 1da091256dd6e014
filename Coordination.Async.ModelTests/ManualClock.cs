namespace Coordination.Async.ModelTests;

/// <summary>A clock whose timers fire on the thread that moves it. It takes no lock that Coyote cannot see.</summary>
internal sealed class ManualClock : TimeProvider
{
    private readonly List<ManualTimer> _timers = [];
    private long _now;

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override long GetTimestamp() => Volatile.Read(ref _now);

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new ManualTimer(this, () => callback(state));
        _timers.Add(timer);
        timer.Change(dueTime, period);
        return timer;
    }

    public void PassAMinute()
    {
        Volatile.Write(ref _now, _now + Minute.Ticks);
        _timers.ToList().ForEach(timer => timer.FireIfDue());
    }

    private sealed class ManualTimer(ManualClock clock, Action callback) : ITimer
    {
        private long _due = long.MaxValue;

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            _due = dueTime < TimeSpan.Zero ? long.MaxValue : clock.GetTimestamp() + dueTime.Ticks;
            if (_due <= clock._now)
            {
                Fork(FireIfDue);
            }

            return true;
        }

        public void FireIfDue()
        {
            if (_due <= clock._now)
            {
                _due = long.MaxValue;
                callback();
            }
        }

        public void Dispose() => _due = long.MaxValue;

        public ValueTask DisposeAsync() => throw new NotSupportedException();
    }
}
