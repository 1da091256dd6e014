namespace Coordination.Async.Testing;

/// <summary>A clock that stands still until its loop has nothing to run. Timers that fall due together fire in the seed's order.</summary>
internal sealed class VirtualClock(EventLoop loop) : TimeProvider
{
    public static readonly DateTimeOffset Start = new(2000, 1, 1, 0, 0, 0, TimeSpan.Zero);

    // A timer that is due after the calendar's end never fires.
    private static readonly long End = (DateTimeOffset.MaxValue - Start).Ticks;

    private readonly SortedSet<Alarm> _alarms = new(Comparer<Alarm>.Create((x, y) => (x.Due, x.Number).CompareTo((y.Due, y.Number))));
    private readonly EventLoop _loop = loop;
    private long _now;
    private long _lastNumber;

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override TimeZoneInfo LocalTimeZone => TimeZoneInfo.Utc;

    /// <summary>The time since the run began.</summary>
    public TimeSpan Elapsed => new(GetTimestamp());

    /// <summary>The alarms that have yet to ring.</summary>
    public IEnumerable<Alarm> Pending => _alarms.Where(static alarm => !alarm.IsVoid);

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
        var timer = new VirtualTimer(this, callback, state);
        timer.Change(dueTime, period);
        return timer;
    }

    /// <summary>Does nothing for an infinite delay.</summary>
    public void Set(Alarm alarm, TimeSpan delay)
    {
        if (delay >= TimeSpan.Zero && delay.Ticks <= End - _now)
        {
            (alarm.Due, alarm.Number) = (_now + delay.Ticks, ++_lastNumber);
            _alarms.Add(alarm);
        }
    }

    public void Clear(Alarm alarm) => _alarms.Remove(alarm);

    /// <summary>Moves to the earliest alarm. False if none is set.</summary>
    public bool TryJump()
    {
        while (_alarms.Min is { IsVoid: true } alarm)
        {
            _alarms.Remove(alarm);
        }

        Volatile.Write(ref _now, _alarms.Min?.Due ?? _now);
        return _alarms.Count > 0;
    }

    public void RingDueAlarms()
    {
        while (_alarms.Min is { } alarm && alarm.Due <= _now)
        {
            _alarms.Remove(alarm);
            if (!alarm.IsVoid)
            {
                alarm.Ring();
            }
        }
    }

    private sealed class Setting(VirtualTimer timer, EventLoop loop) : Alarm
    {
        public override void Ring() => loop.Post(new Step(_ => timer.Fire(this), null) { Subject = timer });
    }

    private sealed class VirtualTimer(VirtualClock clock, TimerCallback callback, object? state) : ITimer
    {
        // AwaitChain looks for these two by name.
        private readonly TimerCallback _callback = callback;
        private readonly object? _state = state;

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
                clock.Clear(_setting);
            }

            (_setting, _period) = (new Setting(this, clock._loop), period);
            clock.Set(_setting, dueTime);
            return true;
        }

        /// <summary>Does nothing if the timer has been changed since <paramref name="setting"/> fell due.</summary>
        public void Fire(Setting setting)
        {
            if (setting == _setting)
            {
                Change(_period > TimeSpan.Zero ? _period : Timeout.InfiniteTimeSpan, _period);
                (_flow ?? ExecutionContext.Capture()!).RunAgain(_callback.Invoke, _state);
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
