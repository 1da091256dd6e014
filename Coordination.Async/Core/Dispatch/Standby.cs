namespace Coordination.Async;

/// <summary>How a standby, a pool thread that watches another thread resume waiters, judges whether that thread is fast enough alone.</summary>
internal static class Standby
{
    /// <summary>If this many waiters are resumed in one interval, a second core would lose more to cache misses than it would gain.</summary>
    public const int KeepingUp = 3;

    // The length of one interval: about three microseconds.
    private const int Spins = 100;

    /// <summary>Whether the pool has other work. A standby must stop watching then, or its thread would never steal that work.</summary>
    /// <remarks>Counting locks each pool thread's queue in turn, so ask only when about to go on watching.</remarks>
    public static bool IsNeededElsewhere => Uninterrupted.Get(0, static _ => ThreadPool.PendingWorkItemCount > 0);

    /// <summary>Spins for one interval, and gives the number by which the other thread's count rose meanwhile.</summary>
    public static int Watch(ref int resumed)
    {
        var before = Volatile.Read(ref resumed);

        // On one core, the other thread cannot run meanwhile.
        Thread.SpinWait(Environment.ProcessorCount > 1 ? Spins : 0);
        return Volatile.Read(ref resumed) - before;
    }

    /// <summary>How many waiters a standby runs before it watches again. That grows each time it finds the other thread too slow.</summary>
    /// <remarks>Two threads that share waiters are slowed by cache misses, and so look too slow for one thread. Only a pause shows the truth.</remarks>
    /// <param name="last">The last answer, or zero if the other thread has kept up since.</param>
    public static int NextShare(int last) => Math.Min(1_024, Math.Max(4, last * 4));
}
