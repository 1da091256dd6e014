namespace Coordination.Async;

/// <summary>One key at the moment of a snapshot.</summary>
/// <typeparam name="TKey">The type of the key.</typeparam>
/// <typeparam name="TValue">The type of its value.</typeparam>
public sealed class RoutineInfo<TKey, TValue>
{
    internal RoutineInfo(TKey key, TValue value, RoutineState state, int failures, Exception? lastError) =>
        (Key, Value, State, Failures, LastError) = (key, value, state, failures, lastError);

    /// <summary>The key.</summary>
    public TKey Key { get; }

    /// <summary>Its current value.</summary>
    public TValue Value { get; }

    /// <summary>Where its routine stands.</summary>
    public RoutineState State { get; }

    /// <summary>Failures in a row. A success, a reset or a run that lasts long enough clears them.</summary>
    public int Failures { get; }

    /// <summary>The latest failure since the key last succeeded or was reset.</summary>
    public Exception? LastError { get; }
}
