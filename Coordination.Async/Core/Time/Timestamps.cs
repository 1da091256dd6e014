namespace Coordination.Async;

/// <summary>Converts between time spans and a <see cref="TimeProvider"/>'s timestamps. It rounds up, so that nothing expires early.</summary>
/// <remarks>A provider may be user code, so it is never called under a gate.</remarks>
internal static class Timestamps
{
    /// <summary>The deadline of something that does not time out.</summary>
    public const long Never = long.MaxValue;

    // The longest delay that every timer takes. A later deadline is reached in several steps.
    private static readonly TimeSpan LongestDelay = TimeSpan.FromMilliseconds(int.MaxValue);

    /// <summary>The number of timestamp units in <paramref name="span"/>, or <see cref="Never"/> if they do not fit.</summary>
    public static long Measure(this TimeProvider clock, TimeSpan span)
    {
        var frequency = clock.TimestampFrequency;
        var seconds = span.Ticks / TimeSpan.TicksPerSecond;
        if (span == Timeout.InfiniteTimeSpan || (seconds + 1.0) * frequency >= 9e18)
        {
            return Never;
        }

        var ticks = span.Ticks % TimeSpan.TicksPerSecond;
        var whole = frequency / TimeSpan.TicksPerSecond;
        var rest = frequency % TimeSpan.TicksPerSecond;
        return (seconds * frequency) + (ticks * whole) + (((ticks * rest) + TimeSpan.TicksPerSecond - 1) / TimeSpan.TicksPerSecond);
    }

    /// <summary>The timestamp <paramref name="length"/> units after <paramref name="now"/>.</summary>
    public static long Add(long now, long length) => length == Never || now > Never - length ? Never : now + length;

    /// <summary>What to give a timer so that it fires at <paramref name="due"/>.</summary>
    public static TimeSpan DelayUntil(this TimeProvider clock, long due, long now)
    {
        if (due == Never)
        {
            return Timeout.InfiniteTimeSpan;
        }

        var ticks = Math.Ceiling(((decimal)due - now) * TimeSpan.TicksPerSecond / clock.TimestampFrequency);
        if (clock == TimeProvider.System)
        {
            // Its timers drop parts of a millisecond, and would fire again and again just short of the deadline.
            ticks += TimeSpan.TicksPerMillisecond - 1;
        }

        return new TimeSpan((long)Math.Max(0, Math.Min(ticks, LongestDelay.Ticks)));
    }
}
