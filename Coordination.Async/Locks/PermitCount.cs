using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A lock's free permits, and the way to take and give them with no gate while nobody waits.</summary>
/// <remarks>
/// <para>
/// One word has the free permits, the flags, and the low bits of this record's generation. The object is also the record of
/// the first holder, so a free lock costs one compare-and-swap to take and one to release. Further holders get a <see cref="GuestHold"/>.
/// </para>
/// <para>
/// The word is <i>open</i> while it has <c>MayLend</c> or <c>MayCount</c>, and anyone may then change it by compare-and-swap.
/// <see cref="Permits"/>, which has the queue and is made when first needed, closes it under the gate before it relies on it or
/// parks a waiter. From then on only the gate's holder writes it, so nobody overtakes a waiter and no release goes unseen.
/// </para>
/// <para>
/// Lending permits to handles keeps the total as it is, while counting (a semaphore's WaitAsync and Release) changes it. Each of the two
/// clears the other's flag, so whoever closes the word can tell the total. Counting is allowed only while no handle is out.
/// </para>
/// </remarks>
internal abstract class PermitCount : Hold
{
    private const long IsOwnOut = 2;
    private const long MayLend = 4;
    private const long MayCount = 8;

    // Bits 4 to 31 are the generation's low part, and bit 32 is their carry, which sends the next caller to the gate. Slot has the high part.
    private const long Carry = 1L << 32;
    private const long GenerationBits = (Carry << 1) - OneGeneration;
    private const int FreeShift = 33;

    private Permits? _engine;

    protected PermitCount(int permits) => Word = ((long)permits << FreeShift) | MayLend | MayCount;

    /// <summary>The lock's queue and gate.</summary>
    public Permits Engine => Volatile.Read(ref _engine) ?? MakeEngine(WaitQueue.LateOptions);

    public int Free => FreeIn(Volatile.Read(ref Word));

    /// <summary>Like <see cref="Free"/>, but never a number that is there only in the middle of a hand-off.</summary>
    public int Available => Volatile.Read(ref Word) is var word && (word & (MayLend | MayCount)) != 0 ? FreeIn(word) : Engine.CountFree();

    public int WaiterCount => Volatile.Read(ref _engine)?.WaiterCount ?? 0;

    public sealed override long Generation => GenerationIn(Volatile.Read(ref Word));

    public sealed override PermitCount Source => this;

    /// <summary>Call once, when the primitive is made.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Configure(PrimitiveOptions? options)
    {
        if (!WaitQueue.CanBeMadeLate(options))
        {
            MakeEngine(options);
        }
    }

    /// <summary>The common case of <see cref="TryLend"/>, small enough to inline: this record is free, and nobody races for it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryLendOwn(int weight, out LockHandle handle)
    {
        var word = Volatile.Read(ref Word);
        if ((word & (MayLend | IsOwnOut | Carry)) != MayLend || FreeIn(word) < weight || !TryChange(word, Lent(word, weight) + IsOwnOut + IsOwnAndUnguarded))
        {
            handle = default;
            return false;
        }

        Weight = weight;
        handle = new LockHandle(this, GenerationIn(word));
        return true;
    }

    /// <summary>Takes permits for a handle. After false, only the gate's holder can say whether they are to be had.</summary>
    public bool TryLend(int weight, out LockHandle handle)
    {
        for (var backoff = default(SpinBackoff); !TryLendOwn(weight, out handle); backoff.SpinOnly())
        {
            var word = Volatile.Read(ref Word);
            if ((word & (MayLend | Carry)) != MayLend || FreeIn(word) < weight)
            {
                return false;
            }

            if ((word & IsOwnOut) != 0 && TryChange(word, Lent(word, weight)))
            {
                handle = GuestHold.Rent(this, weight).NewUnguardedHandle();
                break;
            }
        }

        return true;
    }

    /// <summary>Waits for permits for a handle.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Wait<LockHandle> Acquire(int weight, in Limit limit) =>
        !limit.IsCancelled && (TryLendOwn(weight, out var handle) || TryLend(weight, out handle)) ? new Wait<LockHandle>(handle) : Engine.Acquire(weight, limit);

    /// <summary>Takes permits for a handle if that needs no waiting and overtakes nobody.</summary>
    public bool TryAcquire(int weight, out LockHandle handle) =>
        TryLend(weight, out handle) || (!IsOpenWithFewerThan(weight) && Engine.TryAcquire(weight, out handle));

    public bool IsOpenWithFewerThan(int permits) => Volatile.Read(ref Word) is var word && (word & (MayLend | MayCount)) != 0 && FreeIn(word) < permits;

    /// <summary>Takes back the permits of a guest whose handle is dead.</summary>
    public void Return(int weight)
    {
        for (var backoff = default(SpinBackoff); Volatile.Read(ref Word) is var word && (word & MayLend) != 0; backoff.SpinOnly())
        {
            if (TryChange(word, word + ((long)weight << FreeShift)))
            {
                return;
            }
        }

        Engine.Return(weight);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryReleaseOwn(long word, long generation) =>
        GenerationIn(word) == generation && TryChange(word, word + ((long)Weight << FreeShift) + (OneGeneration - IsOwnOut - IsOwnAndUnguarded));

    // The members from here to NewEngine need the gate. All but Close need the word to be closed.

    /// <summary>Closes the word, which also guards this record's hold. True if the free permits are the whole total.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Close()
    {
        long word;
        do
        {
            word = Volatile.Read(ref Word);
        }
        while ((word & (MayLend | MayCount)) != 0 && !TryChange(word, word & ~(MayLend | MayCount | IsOwnAndUnguarded)));

        return (word & MayCount) != 0;
    }

    public void Open(bool mayCount)
    {
        FoldCarry();
        Volatile.Write(ref Word, Word | MayLend | (mayCount ? MayCount : 0));
    }

    public void AddFree(int permits) => Volatile.Write(ref Word, Word + ((long)permits << FreeShift));

    /// <summary>This record if it is free, and otherwise a guest's.</summary>
    public Hold NewGuardedHold(int weight)
    {
        if ((Word & IsOwnOut) != 0)
        {
            return GuestHold.Rent(this, weight);
        }

        FoldCarry();
        Volatile.Write(ref Word, Word + IsOwnOut);
        Weight = weight;
        return this;
    }

    public void RetireOwn() => Volatile.Write(ref Word, Word - IsOwnOut);

    public sealed override void KillHandles()
    {
        base.KillHandles();
        FoldCarry();
    }

    protected abstract Permits NewEngine(PrimitiveOptions? options);

    /// <summary>Adds free permits, or takes some for good. False if only the gate's holder can decide.</summary>
    /// <param name="change">The permits to add; negative to take.</param>
    /// <param name="most">The most that may be free.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool TryCount(int change, int most)
    {
        for (var backoff = default(SpinBackoff); ; backoff.SpinOnly())
        {
            var word = Volatile.Read(ref Word);
            if ((word & MayCount) == 0 || (uint)(FreeIn(word) + change) > (uint)most)
            {
                return false;
            }

            if (TryChange(word, (word & ~MayLend) + ((long)change << FreeShift)))
            {
                return true;
            }
        }
    }

    protected sealed override void ReleaseSlowly(long generation)
    {
        for (var backoff = default(SpinBackoff); Volatile.Read(ref Word) is var word && (word & IsOwnAndUnguarded) != 0; backoff.SpinOnly())
        {
            // Other holders change the word too, which fails the compare-and-swap.
            if (GenerationIn(word) != generation || TryReleaseOwn(word, generation))
            {
                return;
            }
        }

        Volatile.Read(ref _engine)?.Release(new LockHandle(this, generation));
    }

    private static int FreeIn(long word) => (int)(word >>> FreeShift);

    private static long Lent(long word, int weight) => (word & ~MayCount) - ((long)weight << FreeShift);

    private long GenerationIn(long word) => ((long)Slot << 32) + (word & GenerationBits);

    private bool TryChange(long from, long to) => Interlocked.CompareExchange(ref Word, to, from) == from;

    /// <summary>Moves the carry to the generation's high part. No handle is live then, and an old one can only see a later generation still.</summary>
    private void FoldCarry()
    {
        if ((Word & Carry) != 0)
        {
            Slot++;
            Volatile.Write(ref Word, Word - Carry);
        }
    }

    private Permits MakeEngine(PrimitiveOptions? options)
    {
        var engine = NewEngine(options);
        return Interlocked.CompareExchange(ref _engine, engine, null) ?? engine;
    }
}
