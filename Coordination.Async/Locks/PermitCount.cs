using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A lock's count of free permits, and the fast path that takes and releases them without the gate while nobody waits.</summary>
/// <remarks>
/// <para>
/// The state is one 64-bit word. This object is also the first holder's record, the <i>inline hold</i>, so an uncontended lock costs one
/// compare-and-swap to take and one to release. Further concurrent holders each get a <see cref="PooledHold"/>.
/// </para>
/// <code>
/// Bits      Name                Meaning
/// 0         InlineReleasesFast  The inline hold can be released without the gate.
/// 1         IsInlineHoldInUse   The inline hold is taken.
/// 2         MayAcquire          Handles can take and return permits without the gate.
/// 3         MayAdjust           Permits can be added or removed without the gate (a semaphore's Release and WaitAsync).
/// 4 to 31                       The low part of the inline hold's generation. Slot has the high part.
/// 32        Carry               The low part has overflowed. The next acquirer goes to the gate, which moves the carry to Slot.
/// 33 to 63                      The number of free permits.
/// </code>
/// <para>
/// The fast path is <i>open</i> while <c>MayAcquire</c> or <c>MayAdjust</c> is set, and any thread may then change the word by compare-and-swap.
/// <see cref="LockQueue"/>, which is created when first needed, closes it under the gate before it relies on the count or parks a waiter. From then
/// on only the gate's holder writes the word, so nobody overtakes a waiter and no release is missed.
/// </para>
/// <para>
/// These members write the word with no compare-and-swap, so they need the gate and a closed fast path: <see cref="OpenFastPath"/>,
/// <see cref="AddFree"/>, <see cref="NewHold"/>, <see cref="RetireInline"/>, <see cref="InvalidateHandles"/> and <see cref="FoldCarry"/>.
/// </para>
/// <para>
/// Acquiring for a handle leaves the total of free and held permits unchanged, while adjusting changes it. Each clears the other's flag, and
/// <c>MayAdjust</c> is set only while no permit is held. So on closing, either <c>MayAdjust</c> is still set and the total is the free count, or the
/// total has not changed since the fast path was opened.
/// </para>
/// </remarks>
internal abstract class PermitCount : Hold
{
    private const long IsInlineHoldInUse = 2;
    private const long MayAcquire = 4;
    private const long MayAdjust = 8;

    // The generation's low part and its carry. The count of free permits lies above them.
    private const long Carry = 1L << 32;
    private const long GenerationBits = (Carry << 1) - OneGeneration;
    private const int FreeShift = 33;

    private LockQueue? _queue;

    protected PermitCount(int permits) => Word = ((long)permits << FreeShift) | MayAcquire | MayAdjust;

    /// <summary>The lock's queue and gate.</summary>
    public LockQueue Queue => Volatile.Read(ref _queue) ?? MakeQueue(WaitQueue.DefaultOptions);

    public int Free => FreeIn(Volatile.Read(ref Word));

    /// <summary>
    /// Like <see cref="Free"/>, but it enters the gate if the fast path is closed, so it never sees permits that are being passed to a waiter.
    /// </summary>
    public int Available => Volatile.Read(ref Word) is var word && (word & (MayAcquire | MayAdjust)) != 0 ? FreeIn(word) : Queue.CountFree();

    public int WaiterCount => Volatile.Read(ref _queue)?.WaiterCount ?? 0;

    public sealed override long Generation => GenerationIn(Volatile.Read(ref Word));

    public sealed override PermitCount Lock => this;

    /// <summary>Call once, when the primitive is made.</summary>
    /// <param name="options">The user's settings.</param>
    /// <param name="isLock">False for an event, which has no holders.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Configure(PrimitiveOptions? options, bool isLock = true)
    {
        if (!WaitQueue.CanBeCreatedLazily(options) || CoordinationDiagnostics.TrackHolders)
        {
            var queue = MakeQueue(options);
            if (isLock)
            {
                queue.ReportHolders();
            }
        }
    }

    /// <summary>The permits that handles hold, given the total when the fast path was last closed. It needs no gate, and so may be a moment old.</summary>
    public int CountHeld(int total) => Volatile.Read(ref Word) is var word && (word & MayAdjust) != 0 ? 0 : Math.Max(0, total - FreeIn(word));

    /// <summary>The common case of <see cref="TryAcquireFast"/>, small enough to inline: one attempt to take the inline hold.</summary>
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

    /// <summary>Takes permits for a handle without the gate. False does not mean that none are free, as the fast path may be closed.</summary>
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

    /// <summary>True if there are certainly too few permits, so that a try can fail without entering the gate.</summary>
    public bool IsOpenWithFewerThan(int permits) => Volatile.Read(ref Word) is var word && (word & (MayAcquire | MayAdjust)) != 0 && FreeIn(word) < permits;

    /// <summary>Gives back the permits of a <see cref="PooledHold"/> that has been released, by the fast path if it is open.</summary>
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

    /// <summary>One attempt to release the inline hold. <paramref name="word"/> is a recent reading that has <c>InlineReleasesFast</c> set.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryReleaseInline(long word, long generation) =>
        GenerationIn(word) == generation && TryChange(word, word + ((long)Weight << FreeShift) + (OneGeneration - IsInlineHoldInUse - InlineReleasesFast));

    /// <summary>
    /// Closes the fast path, including the inline hold's fast release. True if <c>MayAdjust</c> was set, so that the free count is the total.
    /// </summary>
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

    /// <summary>Returns the inline hold if it is not in use, and otherwise a <see cref="PooledHold"/>.</summary>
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

    /// <summary>Adds or permanently removes free permits without the gate. After false nothing has changed, and the caller must try under the gate.</summary>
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

    /// <summary>
    /// Moves the carry into the generation's high part. No valid handle to the inline hold exists then. A stale one that reads the two parts
    /// meanwhile still gets a generation later than its own.
    /// </summary>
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
