namespace Coordination.Async.Testing;

/// <summary>A clock that stands still until its loop has nothing to run. Timers that fall due together fire in the seed's order.</summary>
internal sealed class VirtualClock(EventLoop loop) : TimeProvider
{
    private static readonly DateTimeOffset Start = new(2000, 1, 1, 0, 0, 0, TimeSpan.Zero);

    // A timer that is due after the calendar's end never fires.
    private static readonly long End = (DateTimeOffset.MaxValue - Start).Ticks;

    private readonly SortedSet<Setting> _settings = new(Comparer<Setting>.Create((x, y) => (x.Due, x.Number).CompareTo((y.Due, y.Number))));
    private readonly EventLoop _loop = loop;
    private long _now;
    private long _lastNumber;

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override TimeZoneInfo LocalTimeZone => TimeZoneInfo.Utc;

    public static void RequireDelay(TimeSpan delay, string name)
    {
        if (delay < TimeSpan.Zero && delay != Timeout.InfiniteTimeSpan)
        {
            throw new ArgumentOutOfRangeException(name, delay, "A delay must be zero, positive or Timeout.InfiniteTimeSpan.");
        }
    }

    public override long GetTimestamp() => Volatile.Read(ref _now);

    public override DateTimeOffset GetUtcNow() => Start.AddTicks(GetTimestamp());

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        ArgumentNullException.ThrowIfNull(callback);
        var timer = new VirtualTimer(this, () => callback(state));
        timer.Change(dueTime, period);
        return timer;
    }

    /// <summary>Moves to the earliest timer. False if none is set.</summary>
    public bool TryJump()
    {
        Volatile.Write(ref _now, _settings.Min?.Due ?? _now);
        return _settings.Count > 0;
    }

    public void PostDueTimers()
    {
        while (_settings.Min is { } setting && setting.Due <= _now)
        {
            _settings.Remove(setting);
            _loop.Post(_ => setting.Timer.Fire(setting), null);
        }
    }

    private sealed class Setting(VirtualTimer timer, long due, long number)
    {
        public VirtualTimer Timer => timer;

        public long Due => due;

        public long Number => number;
    }

    private sealed class VirtualTimer(VirtualClock clock, Action callback) : ITimer
    {
        private readonly ExecutionContext? _flow = ExecutionContext.Capture();
        private Setting? _setting;
        private TimeSpan _period;
        private bool _isDisposed;

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            RequireDelay(dueTime, nameof(dueTime));
            RequireDelay(period, nameof(period));
            if (dueTime != Timeout.InfiniteTimeSpan)
            {
                clock._loop.RequireRunningClock();
            }

            if (_isDisposed || !clock._loop.IsInside())
            {
                return false;
            }

            if (_setting is not null)
            {
                clock._settings.Remove(_setting);
            }

            (_setting, _period) = (null, period);
            if (dueTime >= TimeSpan.Zero && dueTime.Ticks <= End - clock._now)
            {
                clock._settings.Add(_setting = new Setting(this, clock._now + dueTime.Ticks, ++clock._lastNumber));
            }

            return true;
        }

        /// <summary>Does nothing if the timer has been changed since <paramref name="setting"/> fell due.</summary>
        public void Fire(Setting setting)
        {
            if (setting == _setting)
            {
                Change(_period > TimeSpan.Zero ? _period : Timeout.InfiniteTimeSpan, _period);
                (_flow ?? ExecutionContext.Capture()!).RunAgain(_ => callback(), null);
            }
        }

        public void Dispose()
        {
            // Elsewhere, the caller may be a finalizer, whose timing must not affect the run.
            if (SimulationScheduler.Current == clock._loop)
            {
                Change(Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
                _isDisposed = true;
            }
        }

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }
}
