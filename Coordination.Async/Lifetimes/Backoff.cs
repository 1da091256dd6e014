namespace Coordination.Async;

/// <summary>
/// A retry policy: exponential backoff with jitter, a constant delay, or your own subclass. The built-in ones keep no state, so
/// they can be shared.
/// </summary>
/// <example><code>
/// var backoff = Backoff.Exponential(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(1), jitter: 0, maxRetries: 3);
/// Console.WriteLine(backoff.NextDelay(3, new IOException())); // prints 00:00:04
/// Console.WriteLine(backoff.NextDelay(4, new IOException()) is null); // prints True
/// </code></example>
public abstract class Backoff
{
    /// <summary>Delays that grow by <paramref name="factor"/> with each failure. They stay positive and within <paramref name="max"/>.</summary>
    /// <param name="initial">The delay after the first failure.</param>
    /// <param name="max">The longest delay, jitter included.</param>
    /// <param name="factor">At least 1.</param>
    /// <param name="jitter">The share, from 0 to 1, by which each delay may randomly differ either way.</param>
    /// <param name="maxRetries">Retries in a row before giving up; no limit by default.</param>
    public static Backoff Exponential(TimeSpan initial, TimeSpan max, double factor = 2, double jitter = 0.2, int? maxRetries = null)
    {
        Require(initial > TimeSpan.Zero, nameof(initial), initial, "positive");
        Require(max >= initial, nameof(max), max, "at least as long as initial");
        Require(factor >= 1, nameof(factor), factor, "at least 1");
        Require(jitter is >= 0 and <= 1, nameof(jitter), jitter, "from 0 to 1");
        Require(maxRetries is not < 0, nameof(maxRetries), maxRetries, "zero or more");
        return new Growing(initial, max, factor, jitter, maxRetries);
    }

    /// <summary>The same delay after every failure.</summary>
    /// <param name="delay">A positive span.</param>
    /// <param name="maxRetries">Retries in a row before giving up; no limit by default.</param>
    public static Backoff Constant(TimeSpan delay, int? maxRetries = null)
    {
        Require(delay > TimeSpan.Zero, nameof(delay), delay, "positive");
        return Exponential(delay, delay, factor: 1, jitter: 0, maxRetries);
    }

    /// <summary>The delay before the next try, or null to give up.</summary>
    /// <param name="failures">Failures in a row, from 1.</param>
    /// <param name="error">The latest failure.</param>
#pragma warning disable CA1716 // "error" is a keyword in Visual Basic only.
    public abstract TimeSpan? NextDelay(int failures, Exception error);
#pragma warning restore CA1716

    /// <summary>Asks a backoff that may be the user's. One that throws is reported, and gives up.</summary>
    internal static TimeSpan? Ask(Backoff? backoff, int failures, Exception error)
    {
        TimeSpan? delay = null;
        CoordinationDiagnostics.RunAndReport(() => delay = backoff?.NextDelay(failures, error));
        return delay < TimeSpan.Zero && delay != Timeout.InfiniteTimeSpan ? TimeSpan.Zero : delay;
    }

    /// <summary>One more failure, staying at the largest count.</summary>
    internal static int Count(int failures) => failures == int.MaxValue ? failures : failures + 1;

    private static void Require(bool isValid, string name, object? value, string rule)
    {
        if (!isValid)
        {
            throw new ArgumentOutOfRangeException(name, value, $"A Backoff's {name} must be {rule}.");
        }
    }

    private sealed class Growing(TimeSpan initial, TimeSpan max, double factor, double jitter, int? maxRetries) : Backoff
    {
        public override TimeSpan? NextDelay(int failures, Exception error)
        {
            Require(failures >= 1, nameof(failures), failures, "at least 1");
            if (failures > maxRetries)
            {
                return null;
            }

            // The range is cut at max before the draw, so that long-failing callers stay spread out.
            var middle = Math.Min(initial.Ticks * Math.Pow(factor, failures - 1), max.Ticks);
            var low = middle * (1 - jitter);
            var high = Math.Min(middle * (1 + jitter), max.Ticks);
            var ticks = low + ((high - low) * (SimulationScheduler.Current?.NextDouble() ?? Random.Shared.NextDouble()));
            return ticks >= max.Ticks ? max : new TimeSpan(Math.Max(1, (long)ticks));
        }
    }
}
