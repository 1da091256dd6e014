using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The record behind a <see cref="LockHandle"/>.</summary>
/// <remarks>
/// Each lock has one record of its own, and while nobody else wants the lock that record is the whole lock: one
/// compare-and-swap takes a single permit and one releases it. Whoever needs more closes that fast path first.
/// </remarks>
internal class Hold : Node
{
    // The two lowest bits of _word.
    private const long Closed = 0;  // The owner's gate guards this record and the permits. Pooled records are always so.
    private const long Open = 1;    // Nobody holds or awaits the lock.
    private const long Taken = 2;   // One permit is out, which the owner has not counted.
    private const long ModeMask = 3;

    private const long OneGeneration = 4;

    // Null while pooled.
    public HoldOwner? Owner;
    public int Weight;

    // The wait that this hold is lent to, which decides when its permits go back. Disposing the handle clears it.
    public ConditionWaiter? Borrower;

    private long _word;

    /// <summary>Rises when a handle is disposed and never goes back, so an old handle is dead whoever has the record now.</summary>
    public long Generation => Volatile.Read(ref _word) & ~ModeMask;

    public bool IsTakenFast => (Volatile.Read(ref _word) & ModeMask) == Taken;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTakeFast(out LockHandle handle)
    {
        var word = Volatile.Read(ref _word);
        handle = new LockHandle(this, word - Open);
        return (word & ModeMask) == Open && Interlocked.CompareExchange(ref _word, word - Open + Taken, word) == word;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryReleaseFast(long generation) =>
        Volatile.Read(ref _word) == generation + Taken
        && Interlocked.CompareExchange(ref _word, generation + OneGeneration + Open, generation + Taken) == generation + Taken;

    // Everything below needs the owner's gate.

    /// <summary>Closes the fast path. True if a permit is out that the owner must now count.</summary>
    public bool Close()
    {
        long word;
        do
        {
            word = Volatile.Read(ref _word);
        }
        while (Interlocked.CompareExchange(ref _word, (word & ~ModeMask) + Closed, word) != word);

        return (word & ModeMask) == Taken;
    }

    public void Reopen()
    {
        Weight = 1;
        Volatile.Write(ref _word, Generation + Open);
    }

    public LockHandle NewHandle() => new(this, Generation);

    public void KillHandles() => Volatile.Write(ref _word, _word + OneGeneration);
}
