namespace Coordination.Async;

/// <summary>A delay that can be called off. It is set, cancelled and rung under its queue's gate.</summary>
internal sealed class Alarm(WaitQueue queue, Action ring) : Node
{
    // Tells the current setting from those that were called off before their clock was read.
    private long _setting;

    public bool IsSet { get; private set; }

    /// <param name="now">The clock, as read before the gate was entered.</param>
    /// <param name="delay">How long after that to ring.</param>
    public void Set(long now, TimeSpan delay)
    {
        IsSet = true;
        queue.Deadlines.Add(this, Timestamps.Add(now, queue.Clock.Measure(delay)));
    }

    /// <summary>Sets the alarm from the moment at which the gate is left, since no clock is read under it.</summary>
    public void Set(TimeSpan delay)
    {
        IsSet = true;
        queue.Gate.Defer(new Setter(this, queue, _setting, delay));
    }

    public void Cancel()
    {
        IsSet = false;
        _setting++;
        if (Slot != 0)
        {
            queue.Deadlines.Remove(this);
        }
    }

    public override void Expire(long now)
    {
        IsSet = false;
        ring();
    }

    private sealed class Setter(Alarm alarm, WaitQueue queue, long setting, TimeSpan delay) : Node
    {
        public override void AfterGate()
        {
            var now = Uninterrupted.Read(queue.Clock);
            using (queue.Gate.Enter())
            {
                if (alarm._setting == setting)
                {
                    alarm.Set(now, delay);
                }
            }
        }
    }
}
