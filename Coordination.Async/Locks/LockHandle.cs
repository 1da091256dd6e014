using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A held lock or semaphore permit, for a <c>using</c> statement. Dispose it, on any thread, to release it.</summary>
/// <remarks>Disposing it again, disposing a copy of it, or disposing a default handle does nothing.</remarks>
/// <example><code>
/// var mutex = new AsyncLock();
/// LockHandle held = await mutex.LockAsync(token);
/// held.Dispose();
/// using var next = await mutex.LockAsync(token);
/// held.Dispose(); // Does not release the next holder's lock.
/// Console.WriteLine(mutex.TryLock(out _)); // prints False
/// </code></example>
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
