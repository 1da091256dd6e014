namespace Coordination.Async;

/// <summary>How a pool thread that stands by judges whether another thread is keeping up with the waiters that it has to resume.</summary>
internal static class Standby
{
    /// <summary>With this many resumed in one spell, a second core would cost more in moved memory than it would gain.</summary>
    public const int KeepingUp = 3;

    // About three and a half microseconds.
    private const int Spins = 100;

    /// <summary>Whether the pool has other work. A standby must not go on then: its thread would take it again, and never another thread's work.</summary>
    /// <remarks>Counting locks each pool thread's queue in turn, so ask only when about to go on.</remarks>
    public static bool IsNeededElsewhere => Uninterrupted.Get(0, static _ => ThreadPool.PendingWorkItemCount > 0);

    /// <summary>Spins for one spell, and gives the number by which the other thread's count rose meanwhile.</summary>
    public static int Watch(ref int resumed)
    {
        var before = Volatile.Read(ref resumed);

        // On one core, the other thread cannot get on meanwhile.
        Thread.SpinWait(Environment.ProcessorCount > 1 ? Spins : 0);
        return Volatile.Read(ref resumed) - before;
    }
}
