using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The internal lock under which every outcome is decided, and the work to do once it is left.</summary>
/// <remarks>
/// It is a yielding spin lock, at one atomic operation a visit, while only library code runs. Before user code runs
/// the holder also takes a monitor, so that other threads block and a call back in is seen.
/// No exception may leave a visit, since the caller's exception filters would run before the gate is left: see
/// <see cref="ThrowOnExit"/>. Nor does an interrupt keep a thread out, as it may be half way through a change.
/// A gate refers to no primitive, so an armed timer may keep it alive.
/// </remarks>
internal sealed class Gate(string owner)
{
    private const int Free = 0;
    private const int Held = 1;
    private const int HeldForUserCode = 2;

    private int _state;

    // Guarded by the gate itself.
    private bool _hasExitWork;
    private Chain _wakes;
    private Chain _callbacks;
    private Exception? _error;

    public bool IsRunningUserCode => Volatile.Read(ref _state) == HeldForUserCode;

    /// <summary>Whether this thread is inside a predicate that this gate is running.</summary>
    public bool IsReentered => IsRunningUserCode && Monitor.IsEntered(this);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope Enter()
    {
        if (Interlocked.CompareExchange(ref _state, Held, Free) != Free)
        {
            EnterContended();
        }

        return new Scope(this);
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
            _ = Uninterrupted.Lock(this);
            _hasExitWork = true;
            Volatile.Write(ref _state, HeldForUserCode);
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

    [Conditional("DEBUG")]
    public void AssertHeld() => Debug.Assert(_state != Free, "The gate is not held.");

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void EnterContended()
    {
        if (IsReentered)
        {
            throw new InvalidOperationException(
                $"{owner} cannot be changed from a predicate or comparer that it is running. Make the change after that returns.");
        }

        Uninterrupted.Get(this, static gate => gate.WaitForTurn());
    }

    /// <summary>Always true. If an interrupt ends it, the gate has not been taken.</summary>
    private bool WaitForTurn()
    {
        var spinner = default(SpinWait);
        while (true)
        {
            var state = Volatile.Read(ref _state);
            if (state == HeldForUserCode)
            {
                Monitor.Enter(this);
                Monitor.Exit(this);
            }
            else if (state == Held || Interlocked.CompareExchange(ref _state, Held, Free) != Free)
            {
                spinner.SpinOnce();
            }
            else
            {
                return true;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Exit()
    {
        if (_hasExitWork)
        {
            ExitAndRunDeferred();
        }
        else
        {
            Volatile.Write(ref _state, Free);
        }
    }

    private void ExitAndRunDeferred()
    {
        var wakes = _wakes.Detach();
        var callbacks = _callbacks.Detach();
        var ranUserCode = _state == HeldForUserCode;
        var error = _error;
        (_hasExitWork, _error) = (false, null);
        Volatile.Write(ref _state, Free);
        if (ranUserCode)
        {
            Monitor.Exit(this);
        }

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
