namespace Coordination.Async;

/// <summary>A memory fence on every core at once, by which a rare path spares a common one a fence of its own.</summary>
internal static class ProcessFence
{
#if NET
    /// <summary>How many milliseconds a thread that relies on the fence may sleep before it looks again.</summary>
    public const int LongestSleep = Timeout.Infinite;

    public static void Issue() => Interlocked.MemoryBarrierProcessWide();
#else
    /// <summary>Here the fence covers only this core, so a wake-up can be missed, if very rarely. The sleeper then looks again.</summary>
    public const int LongestSleep = 2;

    public static void Issue() => Interlocked.MemoryBarrier();
#endif
}
