using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The record behind a <see cref="LockHandle"/>, which is live while it has the record's generation.</summary>
internal abstract class Hold : Node
{
    /// <summary>The lowest bit of <see cref="Word"/>. Only a <see cref="PermitCount"/> ever sets it.</summary>
    protected const long InlineReleasesFast = 1;

    protected const long OneGeneration = 16;

    public int Weight;

    // The wait that this hold is lent to, which decides when its permits go back. Disposing the handle clears it.
    public IHoldBorrower? Borrower;

    // The generation, above four bits of flags. A PermitCount keeps more here.
    protected long Word;

    /// <summary>Rises when a handle is disposed and never goes back, so an old handle is dead whoever has the record now.</summary>
    public virtual long Generation => Volatile.Read(ref Word) & -OneGeneration;

    /// <summary>The lock whose permits this record holds. Null for a key's lock, and while the record is pooled.</summary>
    public virtual PermitCount? Source => null;

    /// <summary>Ends the hold, unless a handle of this generation has done so before.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Release(long generation)
    {
        // The flag stands in for a type check and a virtual call, which would add a fifth to the cost of a free lock.
        var word = Volatile.Read(ref Word);
        if ((word & InlineReleasesFast) == 0 || !Unsafe.As<PermitCount>(this).TryReleaseInline(word, generation))
        {
            ReleaseSlowly(generation);
        }
    }

    /// <summary>Sees to it that a handle of this generation can be released only under the gate.</summary>
    public virtual void CloseFastRelease(long generation)
    {
    }

    public LockHandle NewHandle() => new(this, Generation);

    public virtual void InvalidateHandles() => Volatile.Write(ref Word, Word + OneGeneration);

    protected abstract void ReleaseSlowly(long generation);
}
