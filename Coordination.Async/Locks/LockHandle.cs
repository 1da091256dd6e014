using System.Diagnostics;

namespace Coordination.Async;

/// <summary>One hold of a lock. Dispose it, on any thread, to release the lock.</summary>
/// <remarks>Disposing it again, disposing a copy of it, or disposing a default handle does nothing.</remarks>
[DebuggerDisplay("IsHeld = {IsCurrent}")]
public readonly struct LockHandle : IDisposable
{
    internal LockHandle(Hold hold, long generation)
    {
        Hold = hold;
        Generation = generation;
    }

    internal Hold? Hold { get; }

    internal long Generation { get; }

    /// <summary>Whether this handle has not been disposed.</summary>
    internal bool IsCurrent => Hold?.Generation == Generation;

    /// <summary>Releases the lock, if this handle still holds it.</summary>
    public void Dispose() => Hold?.Release(Generation);
}
