namespace Coordination.Async;

/// <summary>How one run of a key's background task ended, as <see cref="KeyedOptions{TKey, TValue}.OnExit"/> is told.</summary>
/// <typeparam name="TKey">The type of the key.</typeparam>
/// <typeparam name="TValue">The type of its value.</typeparam>
/// <inheritdoc cref="KeyedOptions{TKey, TValue}" path="/example"/>
public sealed class RoutineExit<TKey, TValue>
{
    internal RoutineExit(TKey key, TValue value, ExitReason reason, Exception? error) => (Key, Value, Reason, Error) = (key, value, reason, error);

    /// <summary>The key.</summary>
    public TKey Key { get; }

    /// <summary>The value that the run was given. It has not been disposed yet.</summary>
    public TValue Value { get; }

    /// <summary>Why the run ended.</summary>
    public ExitReason Reason { get; }

    /// <summary>What the run threw, unless that was the cancellation that it was asked for.</summary>
    public Exception? Error { get; }
}
