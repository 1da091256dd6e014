using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The record behind a <see cref="LockHandle"/>. A handle is valid while its generation equals the record's.</summary>
/// <remarks>
/// <code>
/// Bits of Word  PermitCount                   PooledHold    A keyed lock's hold
/// 0             InlineReleasesFast            0             0
/// 1             IsInlineHoldInUse             ReleasesFast  0
/// 2 and 3       MayAcquire, MayAdjust         0             0
/// 4 to 63       generation, and free permits  generation    generation
/// </code>
/// While a hold's fast-release flag is set, any thread may end the hold by compare-and-swap, without the gate. So before the gate's holder calls
/// <see cref="InvalidateHandles"/>, sets <see cref="Borrower"/> or relies on a handle staying valid, that flag must be clear.
/// <see cref="LockQueue.CloseFastRelease"/> clears it. A hold that was created under the gate never has that flag.
/// </remarks>
internal abstract class Hold : Node
{
    /// <summary>Set while a <see cref="PermitCount"/>'s inline hold can be released without the gate. No other kind of hold sets this bit.</summary>
    protected const long InlineReleasesFast = 1;

    protected const long OneGeneration = 16;

    // The number of permits held. A keyed lock's hold does not use it.
    public int Weight;

    // Guarded by the gate. The condition wait that has borrowed this hold and decides when its permits go back, or null.
    // Disposing the handle clears it.
    public IHoldBorrower? Borrower;

    // The generation and flags: see the table above.
    protected long Word;

    /// <summary>Rises when a handle is disposed and never falls, so an old handle stays invalid when the record is reused.</summary>
    public virtual long Generation => Volatile.Read(ref Word) & -OneGeneration;

    /// <summary>The lock whose permits this record holds. Null for a key's lock, and while the record is pooled.</summary>
    public virtual PermitCount? Lock => null;

    /// <summary>Ends the hold, unless a handle of this generation has done so before.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Release(long generation)
    {
        // Only a PermitCount sets the flag, so testing it replaces a type check and a virtual call. Those would add a fifth to
        // the cost of an uncontended lock.
        var word = Volatile.Read(ref Word);
        if ((word & InlineReleasesFast) == 0 || !Unsafe.As<PermitCount>(this).TryReleaseInline(word, generation))
        {
            ReleaseSlowly(generation);
        }
    }

    /// <summary>
    /// Ensures that a handle of this generation can be released only under the gate. For the inline hold, closing the lock's fast path does that.
    /// </summary>
    public virtual void CloseFastRelease(long generation)
    {
    }

    public LockHandle NewHandle() => new(this, Generation);

    /// <summary>Raises the generation. It is not atomic, so it needs the gate, and the fast-release flag must be clear.</summary>
    public virtual void InvalidateHandles() => Volatile.Write(ref Word, Word + OneGeneration);

    protected abstract void ReleaseSlowly(long generation);
}
