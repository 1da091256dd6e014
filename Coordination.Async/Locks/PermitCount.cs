using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A lock's free permits, and the way to take and give them with no gate while nobody waits.</summary>
/// <remarks>
/// <para>
/// One word has the free permits, the flags, and the low bits of this record's generation. The object is also the record of
/// the first holder, so a free lock costs one compare-and-swap to take and one to release. Further holders get a <see cref="PooledHold"/>.
/// </para>
/// <para>
/// The word is <i>open</i> while it has <c>MayLend</c> or <c>MayCount</c>, and anyone may then change it by compare-and-swap.
/// <see cref="LockQueue"/>, which has the queue and is made when first needed, closes it under the gate before it relies on it or
/// parks a waiter. From then on only the gate's holder writes it, so nobody overtakes a waiter and no release goes unseen.
/// </para>
/// <para>
/// Lending permits to handles keeps the total as it is, while counting (a semaphore's WaitAsync and Release) changes it. Each of the two
/// clears the other's flag, so whoever closes the word can tell the total. Counting is allowed only while no handle is out.
/// </para>
/// </remarks>
internal abstract class PermitCount : Hold
{
    private const long IsInlineHoldInUse = 2;
    private const long MayAcquire = 4;
    private const long MayAdjust = 8;

    // Bits 4 to 31 are the generation's low part, and bit 32 is their carry, which sends the next caller to the gate. Slot has the high part.
    private const long Carry = 1L << 32;
    private const long GenerationBits = (Carry << 1) - OneGeneration;
    private const int FreeShift = 33;

    private LockQueue? _queue;

    protected PermitCount(int permits) => Word = ((long)permits << FreeShift) | MayAcquire | MayAdjust;

    /// <summary>The lock's queue and gate.</summary>
    public LockQueue Queue => Volatile.Read(ref _queue) ?? MakeQueue(WaitQueue.DefaultOptions);

    public int Free => FreeIn(Volatile.Read(ref Word));

    /// <summary>Like <see cref="Free"/>, but never a number that is there only in the middle of a hand-off.</summary>
    public int Available => Volatile.Read(ref Word) is var word && (word & (MayAcquire | MayAdjust)) != 0 ? FreeIn(word) : Queue.CountFree();

    public int WaiterCount => Volatile.Read(ref _queue)?.WaiterCount ?? 0;

    public sealed override long Generation => GenerationIn(Volatile.Read(ref Word));

    public sealed override PermitCount Source => this;

    /// <summary>Call once, when the primitive is made.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Configure(PrimitiveOptions? options)
    {
        if (!WaitQueue.CanBeCreatedLazily(options))
        {
            MakeQueue(options);
        }
    }

    /// <summary>The common case of <see cref="TryAcquireFast"/>, small enough to inline: this record is free, and nobody races for it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryAcquireInline(int weight, out LockHandle handle)
    {
        var word = Volatile.Read(ref Word);
        if ((word & (MayAcquire | IsInlineHoldInUse | Carry)) != MayAcquire || FreeIn(word) < weight || !TryChange(word, Acquired(word, weight) + IsInlineHoldInUse + InlineReleasesFast))
        {
            handle = default;
            return false;
        }

        Weight = weight;
        handle = new LockHandle(this, GenerationIn(word));
        return true;
    }

    /// <summary>Takes permits for a handle. After false, only the gate's holder can say whether they are to be had.</summary>
    public bool TryAcquireFast(int weight, out LockHandle handle)
    {
        for (var backoff = default(SpinBackoff); !TryAcquireInline(weight, out handle); backoff.SpinOnly())
        {
            var word = Volatile.Read(ref Word);
            if ((word & (MayAcquire | Carry)) != MayAcquire || FreeIn(word) < weight)
            {
                return false;
            }

            if ((word & IsInlineHoldInUse) != 0 && TryChange(word, Acquired(word, weight)))
            {
                handle = PooledHold.Rent(this, weight).NewFastHandle();
                break;
            }
        }

        return true;
    }

    /// <summary>Waits for permits for a handle.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public StartedWait<LockHandle> Acquire(int weight, in WaitLimit limit) =>
        !limit.IsCancelled && (TryAcquireInline(weight, out var handle) || TryAcquireFast(weight, out handle)) ? new StartedWait<LockHandle>(handle) : Queue.Acquire(weight, limit);

    /// <summary>Takes permits for a handle if that needs no waiting and overtakes nobody.</summary>
    public bool TryAcquire(int weight, out LockHandle handle) =>
        TryAcquireFast(weight, out handle) || (!IsOpenWithFewerThan(weight) && Queue.TryAcquire(weight, out handle));

    public bool IsOpenWithFewerThan(int permits) => Volatile.Read(ref Word) is var word && (word & (MayAcquire | MayAdjust)) != 0 && FreeIn(word) < permits;

    /// <summary>Takes back the permits of a guest whose handle is dead.</summary>
    public void Return(int weight)
    {
        for (var backoff = default(SpinBackoff); Volatile.Read(ref Word) is var word && (word & MayAcquire) != 0; backoff.SpinOnly())
        {
            if (TryChange(word, word + ((long)weight << FreeShift)))
            {
                return;
            }
        }

        Queue.Return(weight);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryReleaseInline(long word, long generation) =>
        GenerationIn(word) == generation && TryChange(word, word + ((long)Weight << FreeShift) + (OneGeneration - IsInlineHoldInUse - InlineReleasesFast));

    /// <summary>Closes the word, which also guards this record's hold. True if the free permits are the whole total.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool CloseFastPath()
    {
        _queue!.Gate.AssertHeld();
        long word;
        do
        {
            word = Volatile.Read(ref Word);
        }
        while ((word & (MayAcquire | MayAdjust)) != 0 && !TryChange(word, word & ~(MayAcquire | MayAdjust | InlineReleasesFast)));

        return (word & MayAdjust) != 0;
    }

    public void OpenFastPath(bool mayAdjust)
    {
        _queue!.Gate.AssertHeld();
        FoldCarry();
        Volatile.Write(ref Word, Word | MayAcquire | (mayAdjust ? MayAdjust : 0));
    }

    public void AddFree(int permits)
    {
        _queue!.Gate.AssertHeld();
        Volatile.Write(ref Word, Word + ((long)permits << FreeShift));
    }

    /// <summary>This record if it is free, and otherwise a guest's.</summary>
    public Hold NewHold(int weight)
    {
        _queue!.Gate.AssertHeld();
        if ((Word & IsInlineHoldInUse) != 0)
        {
            return PooledHold.Rent(this, weight);
        }

        FoldCarry();
        Volatile.Write(ref Word, Word + IsInlineHoldInUse);
        Weight = weight;
        return this;
    }

    public void RetireInline()
    {
        _queue!.Gate.AssertHeld();
        Volatile.Write(ref Word, Word - IsInlineHoldInUse);
    }

    public sealed override void InvalidateHandles()
    {
        _queue!.Gate.AssertHeld();
        base.InvalidateHandles();
        FoldCarry();
    }

    protected abstract LockQueue NewQueue(PrimitiveOptions? options);

    /// <summary>Adds free permits, or takes some for good. False if only the gate's holder can decide.</summary>
    /// <param name="change">The permits to add; negative to take.</param>
    /// <param name="max">The most that may be free.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool TryAdjust(int change, int max)
    {
        for (var backoff = default(SpinBackoff); ; backoff.SpinOnly())
        {
            var word = Volatile.Read(ref Word);
            if ((word & MayAdjust) == 0 || (uint)(FreeIn(word) + change) > (uint)max)
            {
                return false;
            }

            if (TryChange(word, (word & ~MayAcquire) + ((long)change << FreeShift)))
            {
                return true;
            }
        }
    }

    protected sealed override void ReleaseSlowly(long generation)
    {
        for (var backoff = default(SpinBackoff); Volatile.Read(ref Word) is var word && (word & InlineReleasesFast) != 0; backoff.SpinOnly())
        {
            // Other holders change the word too, which fails the compare-and-swap.
            if (GenerationIn(word) != generation || TryReleaseInline(word, generation))
            {
                return;
            }
        }

        Volatile.Read(ref _queue)?.Release(new LockHandle(this, generation));
    }

    private static int FreeIn(long word) => (int)(word >>> FreeShift);

    private static long Acquired(long word, int weight) => (word & ~MayAdjust) - ((long)weight << FreeShift);

    private long GenerationIn(long word) => ((long)Slot << 32) + (word & GenerationBits);

    private bool TryChange(long from, long to) => Interlocked.CompareExchange(ref Word, to, from) == from;

    /// <summary>Moves the carry to the generation's high part. No handle is live then, and an old one can only see a later generation still.</summary>
    private void FoldCarry()
    {
        _queue!.Gate.AssertHeld();
        if ((Word & Carry) != 0)
        {
            Slot++;
            Volatile.Write(ref Word, Word - Carry);
        }
    }

    private LockQueue MakeQueue(PrimitiveOptions? options)
    {
        var queue = NewQueue(options);
        return Interlocked.CompareExchange(ref _queue, queue, null) ?? queue;
    }
}
