using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>A primitive's internal lock, under which every outcome is decided, and the work to run once it has been left.</summary>
/// <remarks>
/// Code under the gate does not resume waiters, run callbacks or throw. It calls <see cref="Defer"/>, <see cref="DeferCallback"/> or
/// <see cref="ThrowOnExit"/>, and the same thread does that work just after leaving. Throwing is deferred because a caller's exception
/// filter would run with the gate still held. While a predicate or comparer runs, the lock's state is the holder's thread id, so that re-entry throws
/// instead of deadlocking. A gate has no reference to its primitive, so a timer that refers to it does not keep that alive.
/// </remarks>
/// <param name="owner">The primitive's description, for exception messages.</param>
internal sealed class Gate(string owner) : ShortLockBase
{
    // Guarded by the gate itself.
    private bool _hasExitWork;
    private Chain _wakes;
    private Chain _callbacks;
    private Exception? _error;
    private Gate? _outer;
    private bool _staysInOuter;

    public bool IsRunningUserCode => Volatile.Read(ref State) > Free;

    /// <summary>Whether this thread is inside a predicate that this gate is running.</summary>
    public bool IsReentered => Volatile.Read(ref State) is > Free and var thread && thread == Environment.CurrentManagedThreadId;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope Enter()
    {
        if (!TryTake())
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

    /// <summary>Enters this gate during a visit to <paramref name="outer"/>. What it defers runs when that visit ends.</summary>
    public OptionalScope EnterNested(Gate outer)
    {
        outer.AssertHeld();
        if (outer == this)
        {
            return default;
        }

        Enter();
        (_hasExitWork, _outer, _staysInOuter) = (true, outer, true);
        return new OptionalScope(this);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Exit()
    {
        if (_hasExitWork)
        {
            ExitAndRunDeferred();
        }
        else
        {
            Release();
        }
    }

    /// <summary>Enters the gate, unless this thread holds it already and is inside a predicate or comparer.</summary>
    /// <remarks>For callers that must not throw on re-entry. They must change nothing that the code running the predicate relies on.</remarks>
    public OptionalScope EnterUnlessReentered()
    {
        if (IsReentered)
        {
            return default;
        }

        Enter();
        return new OptionalScope(this);
    }

    /// <summary>Call before running a predicate or comparer. Until the gate is left, re-entry by this thread throws instead of deadlocking.</summary>
    public void AllowUserCode()
    {
        AssertHeld();
        if (State < Free)
        {
            Volatile.Write(ref State, Environment.CurrentManagedThreadId);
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

    /// <summary>Defers a node that only posts itself, ahead of the awaiters whose contexts run a user's code and so could delay it.</summary>
    public void DeferFirst(Node node)
    {
        AssertHeld();
        _hasExitWork = true;
        _wakes.AddFirst(node);
    }

    /// <summary>Undoes the last <see cref="Defer"/>, if it was of this node. The caller then has to run it, once the gate is left.</summary>
    /// <remarks>Fails if leaving the gate would do more than post to the thread pool, since a user's callback or context could then delay the node.</remarks>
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

    /// <summary>
    /// Throws <paramref name="error"/> once the gate has been left. The first error wins. The caller should return without further changes.
    /// </summary>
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

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void EnterContended()
    {
        ThrowIfReentered();
        WaitAndTake();
    }

    /// <summary>Releases this gate, and leaves its deferred work to <paramref name="outer"/>. After <see cref="EnterInside"/>, it exits that too.</summary>
    private void ExitInto(Gate outer)
    {
        outer._wakes.TakeAll(ref _wakes);
        outer._callbacks.TakeAll(ref _callbacks);
        outer._error ??= _error;
        outer._hasExitWork = outer._wakes.Last is not null || outer._callbacks.Last is not null || outer._error is not null;
        var exitsOuter = !_staysInOuter;
        (_hasExitWork, _error, _outer, _staysInOuter) = (false, null, null, false);
        Release();
        if (exitsOuter)
        {
            outer.Exit();
        }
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
        Release();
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

    /// <summary>A visit that does nothing on disposal if the thread already held the gate.</summary>
    public readonly ref struct OptionalScope(Gate? gate)
    {
        public void Dispose() => gate?.Exit();
    }
}
