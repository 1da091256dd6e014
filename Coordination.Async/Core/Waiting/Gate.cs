using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The internal lock under which every outcome is decided, and the work to do once it is left.</summary>
/// <remarks>
/// <para>
/// A visit costs one compare-and-swap to enter and a plain store to leave. A thread that finds the gate held spins and yields
/// for some microseconds. If the holder is still there, it has been pre-empted or is running a user's code, and the thread
/// sleeps until the holder wakes it. The holder stores "free" and then looks for sleepers with no fence in between. The sleeper
/// pays for both: it raises its flag, issues a <see cref="ProcessFence"/>, and only then looks at the gate again.
/// </para>
/// <para>
/// No exception may leave a visit, since the caller's exception filters would run before the gate is left: see
/// <see cref="ThrowOnExit"/>. Nor does an interrupt keep a thread out, as it may be half way through a change.
/// A gate refers to no primitive, so an armed timer may keep it alive.
/// </para>
/// </remarks>
internal sealed class Gate(string owner)
{
    private const int Free = 0;
    private const int Held = -1;

    // Free, Held, or the id of a holder's thread that may be running a user's code.
    private int _state;

    // Written under this object's monitor, on which the sleepers wait.
    private bool _hasSleepers;

    // Guarded by the gate itself.
    private bool _hasExitWork;
    private Chain _wakes;
    private Chain _callbacks;
    private Exception? _error;
    private Gate? _outer;

    public bool IsRunningUserCode => Volatile.Read(ref _state) > Free;

    /// <summary>Whether this thread is inside a predicate that this gate is running.</summary>
    public bool IsReentered => Volatile.Read(ref _state) is > Free and var thread && thread == Environment.CurrentManagedThreadId;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope Enter()
    {
        if (Interlocked.CompareExchange(ref _state, Held, Free) != Free)
        {
            EnterContended();
        }

        return new Scope(this);
    }

    /// <summary>Enters <paramref name="outer"/> and then this gate, in one visit. What either defers runs once both have been left.</summary>
    public Scope EnterInside(Gate outer)
    {
        if (outer == this)
        {
            return Enter();
        }

        ThrowIfReentered();
        outer.Enter();
        Enter();
        (_hasExitWork, _outer) = (true, outer);
        return new Scope(this);
    }

    /// <summary>Enters unless that takes more than a short spin. After true, call <see cref="Exit"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryEnter() => Interlocked.CompareExchange(ref _state, Held, Free) == Free || SpinForTurn();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Exit()
    {
        if (_hasExitWork)
        {
            ExitAndRunDeferred();
        }
        else
        {
            Open();
        }
    }

    /// <summary>For the one visitor that must not throw, and changes nothing that a predicate's caller relies on.</summary>
    public OptionalScope EnterUnlessReentered()
    {
        if (IsReentered)
        {
            return default;
        }

        Enter();
        return new OptionalScope(this);
    }

    /// <summary>Call before running a predicate or comparer. It holds until the gate is left.</summary>
    public void AllowUserCode()
    {
        AssertHeld();
        if (_state == Held)
        {
            Volatile.Write(ref _state, Environment.CurrentManagedThreadId);
            _outer?.AllowUserCode();
        }
    }

    /// <summary>Runs <see cref="Node.AfterGate"/>, which must not block, when the gate is left.</summary>
    public void Defer(Node node)
    {
        AssertHeld();
        _hasExitWork = true;
        _wakes.Add(node);
    }

    /// <summary>Undoes the last <see cref="Defer"/>, if it was of this node. The caller then has to run it, once the gate is left.</summary>
    /// <remarks>Refused if leaving the gate would do more than post to the pool, since a user's callback or context could hold the node up.</remarks>
    public bool TryTakeOver(Node node)
    {
        AssertHeld();
        return _wakes.Last == node && _callbacks.Last is null && _wakes.RemoveLastIfAllGoToPool();
    }

    /// <summary>Defers a user's callback. These run last, so that a slow one delays no wake-up.</summary>
    public void DeferCallback(Node node)
    {
        AssertHeld();
        _hasExitWork = true;
        _callbacks.Add(node);
    }

    /// <summary>Makes the visit throw once the gate has been left. The visitor should do nothing more.</summary>
    public void ThrowOnExit(Exception error)
    {
        AssertHeld();
        _hasExitWork = true;
        _error ??= error;
    }

    public void ThrowIfReentered()
    {
        if (IsReentered)
        {
            throw new InvalidOperationException(
                $"{owner} cannot be changed from a predicate or comparer that it is running. Make the change after that returns.");
        }
    }

    [Conditional("DEBUG")]
    public void AssertHeld() => Debug.Assert(_state != Free, "The gate is not held.");

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void EnterContended()
    {
        ThrowIfReentered();
        Uninterrupted.Get(this, static gate => gate.WaitForTurn());
    }

    /// <summary>Always true. If an interrupt ends it, the gate has not been taken.</summary>
    private bool WaitForTurn()
    {
        while (true)
        {
            for (var backoff = default(SpinBackoff); !backoff.IsSpent; backoff.Pause())
            {
                if (TryTakeFree())
                {
                    return true;
                }
            }

            SleepWhileHeld();
        }
    }

    private bool SpinForTurn()
    {
        for (var backoff = default(SpinBackoff); !backoff.WillYield; backoff.Pause())
        {
            if (TryTakeFree())
            {
                return true;
            }
        }

        return false;
    }

    private bool TryTakeFree() => Volatile.Read(ref _state) == Free && Interlocked.CompareExchange(ref _state, Held, Free) == Free;

    private void SleepWhileHeld()
    {
        using (Uninterrupted.Lock(this))
        {
            Volatile.Write(ref _hasSleepers, true);
            ProcessFence.Issue();
            if (Volatile.Read(ref _state) != Free)
            {
                Monitor.Wait(this, ProcessFence.LongestSleep);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Open()
    {
        Volatile.Write(ref _state, Free);
        if (Volatile.Read(ref _hasSleepers))
        {
            WakeSleepers();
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

    private void ExitInto(Gate outer)
    {
        outer._wakes.TakeAll(ref _wakes);
        outer._callbacks.TakeAll(ref _callbacks);
        outer._error ??= _error;
        outer._hasExitWork = outer._wakes.Last is not null || outer._callbacks.Last is not null || outer._error is not null;
        (_hasExitWork, _error, _outer) = (false, null, null);
        Open();
        outer.Exit();
    }

    private void ExitAndRunDeferred()
    {
        if (_outer is { } outer)
        {
            ExitInto(outer);
            return;
        }

        var wakes = _wakes.Detach();
        var callbacks = _callbacks.Detach();
        var error = _error;
        (_hasExitWork, _error) = (false, null);
        Open();
        if (wakes?.Next is null)
        {
            wakes?.AfterGate();
        }
        else
        {
            WakeBatch.Run(wakes);
        }

        Chain.Run(callbacks);
        if (error is not null)
        {
            ExceptionDispatchInfo.Capture(error).Throw();
        }
    }

    /// <summary>One visit; disposing it leaves the gate.</summary>
    public readonly ref struct Scope(Gate gate)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Dispose() => gate.Exit();
    }

    /// <summary>A visit that may be part of an outer one.</summary>
    public readonly ref struct OptionalScope(Gate? gate)
    {
        public void Dispose() => gate?.Exit();
    }
}
