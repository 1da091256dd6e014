using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A mutual-exclusion lock for sections of a few instructions. It is not re-entrant, and <see cref="Thread.Interrupt"/> cannot make it throw.</summary>
/// <remarks>
/// Taking it costs one compare-and-swap, and releasing it a plain store. A thread that finds it held spins and yields for some
/// microseconds. If it is still held then, the holder has been pre-empted or is running a user's code, and the thread sleeps until the
/// holder wakes it. The holder stores "free" and then checks for sleepers, with no fence in between. The sleeper supplies the fence
/// for both: it sets its flag, issues a <see cref="ProcessFence"/>, and only then reads the state again.
/// </remarks>
internal abstract class ShortLockBase
{
    protected const int Free = 0;

    // Free; or negative while held. A debug build stores the negated id of the holder's thread. A derived lock may store the id itself.
    protected int State;

    private const int Held = -1;

    // Written under this object's monitor, on which the sleepers wait.
    private bool _hasSleepers;

    [Conditional("DEBUG")]
    public void AssertHeld() => Debug.Assert(Math.Abs(State) == Environment.CurrentManagedThreadId, "This thread does not hold the lock that this member needs.");

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected bool TryTake()
    {
        if (Interlocked.CompareExchange(ref State, Held, Free) != Free)
        {
            return false;
        }

        RecordHolder();
        return true;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    protected void WaitAndTake() => Uninterrupted.Get(this, static self => self.SpinAndSleepUntilTaken());

    /// <summary>Spins for the lock, and returns false at the point where <see cref="WaitAndTake"/> would yield the processor.</summary>
    protected bool TrySpinAndTake()
    {
        for (var backoff = default(SpinBackoff); !backoff.WillYield; backoff.Pause())
        {
            if (TryTakeIfFree())
            {
                return true;
            }
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void Release()
    {
        Volatile.Write(ref State, Free);
        if (Volatile.Read(ref _hasSleepers))
        {
            WakeSleepers();
        }
    }

    [Conditional("DEBUG")]
    private void RecordHolder() => State = -Environment.CurrentManagedThreadId;

    /// <summary>Always returns true. If an interrupt ends it, the lock has not been taken.</summary>
    private bool SpinAndSleepUntilTaken()
    {
        while (true)
        {
            for (var backoff = default(SpinBackoff); !backoff.IsSpent; backoff.Pause())
            {
                if (TryTakeIfFree())
                {
                    return true;
                }
            }

            SleepWhileHeld();
        }
    }

    private bool TryTakeIfFree() => Volatile.Read(ref State) == Free && TryTake();

    private void SleepWhileHeld()
    {
        using (Uninterrupted.Lock(this))
        {
            Volatile.Write(ref _hasSleepers, true);
            ProcessFence.Issue();
            if (Volatile.Read(ref State) != Free)
            {
                Monitor.Wait(this, ProcessFence.LongestSleep);
            }
        }
    }

    private void WakeSleepers()
    {
        using (Uninterrupted.Lock(this))
        {
            Volatile.Write(ref _hasSleepers, false);
            Monitor.PulseAll(this);
        }
    }
}

/// <summary>The plain form of <see cref="ShortLockBase"/>, for a collection that threads share. Run no user's code under it.</summary>
internal sealed class ShortLock : ShortLockBase
{
    // Each visit writes the lock's state, which would slow other threads that read the next object.
    public CacheLinePadding Padding { get; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope Enter()
    {
        if (!TryTake())
        {
            WaitAndTake();
        }

        return new Scope(this);
    }

    /// <summary>Enters unless that takes more than a short spin. After true, call <see cref="Exit"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryEnter() => TryTake() || TrySpinAndTake();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Exit() => Release();

    /// <summary>Disposing it leaves the lock.</summary>
    public readonly ref struct Scope(ShortLock held)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Dispose() => held.Exit();
    }
}
