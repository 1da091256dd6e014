namespace Coordination.Async;

/// <summary>Runs an action under a primitive's gate after a delay, unless it is cancelled first. It shares the primitive's one timer.</summary>
/// <param name="queue">The primitive's queue.</param>
/// <param name="ring">The action. It receives the timestamp that was read when the timer fired.</param>
internal sealed class Alarm(WaitQueue queue, Action<long> ring) : Node
{
    // Guarded by the gate. Cancel increments it, so that a deferred Setter can tell that its setting was cancelled.
    private long _setting;

    public bool IsSet { get; private set; }

    /// <summary>Sets the alarm for a timestamp. It must not be set already.</summary>
    public void SetAt(long due)
    {
        queue.Gate.AssertHeld();
        IsSet = true;
        queue.Deadlines.Add(this, due);
    }

    /// <param name="now">The clock, as read before the gate was entered.</param>
    /// <param name="delay">How long after that to ring.</param>
    public void Set(long now, TimeSpan delay)
    {
        queue.Gate.AssertHeld();
        SetAt(Timestamps.Add(now, queue.Clock.Measure(delay)));
    }

    /// <summary>Sets the alarm for a delay that starts when the gate is left, because the clock must not be read under the gate.</summary>
    public void Set(TimeSpan delay)
    {
        queue.Gate.AssertHeld();
        IsSet = true;
        queue.Gate.Defer(new Setter(this, queue, _setting, delay));
    }

    public void Cancel()
    {
        queue.Gate.AssertHeld();
        IsSet = false;
        _setting++;
        if (Slot != 0)
        {
            queue.Deadlines.Remove(this);
        }
    }

    public override void Expire(long now)
    {
        queue.Gate.AssertHeld();
        IsSet = false;
        ring(now);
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
