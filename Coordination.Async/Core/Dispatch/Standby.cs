namespace Coordination.Async;

/// <summary>How a standby, a pool thread that watches another thread resume waiters, judges whether that thread is fast enough alone.</summary>
internal static class Standby
{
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
}
