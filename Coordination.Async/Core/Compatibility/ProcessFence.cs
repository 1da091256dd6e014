namespace Coordination.Async;

/// <summary>A process-wide memory barrier. A rare path issues it so that the common path needs no barrier of its own.</summary>
internal static class ProcessFence
{
#if NET
    /// <summary>How many milliseconds a thread that relies on the fence may sleep before it checks again.</summary>
    public const int LongestSleep = Timeout.Infinite;

    public static void Issue() => Interlocked.MemoryBarrierProcessWide();
#else
    /// <summary>Here the fence covers only this core, so a wake-up can very rarely be missed. The sleeping thread therefore polls.</summary>
    public const int LongestSleep = 2;

    public static void Issue() => Interlocked.MemoryBarrier();
#endif
}
