namespace Coordination.Async.Tests;

public enum UserCodeKind
{
    /// <summary>Judges each offer, under the primitive's gate.</summary>
    Predicate,

    /// <summary>Judges each offer under the caller's own lock, as a condition's predicate does.</summary>
    Check,

    /// <summary>Looks up the key when the wait is called, under the primitive's gate.</summary>
    Comparer,

    /// <summary>Makes the one value that all waiters get, off their stacks.</summary>
    Creator,
}

/// <summary>A place in a scene's predicate, comparer or creator where a test can make it misbehave.</summary>
/// <param name="kind">How the primitive runs the code.</param>
/// <param name="change">A call that changes the primitive. A creator needs none.</param>
public sealed class UserCode(UserCodeKind kind, Action change = null)
{
    private Action _next;

    public UserCodeKind Kind => kind;

    public Action Change => change;

    /// <summary>Makes the next run of the code do this first.</summary>
    public void Once(Action action) => Volatile.Write(ref _next, action);

    public void ThrowOnce() => Once(() => throw new PlantedException());

    /// <summary>The scene's code calls this first. It is always true, so that it fits in an expression.</summary>
    public bool Run()
    {
        Interlocked.Exchange(ref _next, null)?.Invoke();
        return true;
    }
}
