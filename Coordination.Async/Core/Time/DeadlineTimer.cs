namespace Coordination.Async;

/// <summary>A timer that is set for a timestamp, where an <see cref="ITimer"/> takes a delay. It captures no execution context.</summary>
/// <remarks>It is not thread-safe. It calls the clock, which may be a user's code, so use it outside every lock.</remarks>
internal sealed class DeadlineTimer(TimeProvider clock, Action onFired)
{
    private ITimer? _timer;

    /// <param name="due">When to fire. <see cref="Timestamps.Never"/> stops the timer.</param>
    /// <param name="longestDelay">If not null, the timer fires early when <paramref name="due"/> is further away than this.</param>
    public void Set(long due, TimeSpan? longestDelay)
    {
        if (_timer is null)
        {
            using (SuppressedFlow.Begin())
            {
                _timer = clock.CreateTimer(static fired => ((Action)fired!)(), onFired, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
            }
        }

        // If the clock jumps between reading it and setting the timer, as a fake one can, the timer would be late by that jump.
        // So it is set again, but only a few times, because some clocks move at every reading.
        var now = clock.GetTimestamp();
        for (var tries = 0; tries < 4; tries++)
        {
            var delay = clock.DelayUntil(due, now);
            _timer.Change(delay > longestDelay ? longestDelay.Value : delay, Timeout.InfiniteTimeSpan);
            var before = now;
            now = clock.GetTimestamp();
            if (now == before || due == Timestamps.Never || clock == TimeProvider.System)
            {
                return;
            }
        }
    }
}
