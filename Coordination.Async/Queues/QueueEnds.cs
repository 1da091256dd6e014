using System.Runtime.InteropServices;

namespace Coordination.Async;

/// <summary>The counts at the two ends of an <see cref="ItemSegments{T}"/>, each end on a cache line of its own.</summary>
[StructLayout(LayoutKind.Explicit, Size = (3 * CacheLine) + 16)]
internal struct QueueEnds
{
    private const int CacheLine = 64;

    [FieldOffset(CacheLine - 8)]
    public long Added;

    /// <summary>What the adding end last read of <see cref="Taken"/>.</summary>
    [FieldOffset(CacheLine)]
    public long TakenAsSeen;

    [FieldOffset(2 * CacheLine)]
    public long Taken;

    /// <summary>What the taking end last read of <see cref="Added"/>.</summary>
    [FieldOffset((2 * CacheLine) + 8)]
    public long AddedAsSeen;
}
