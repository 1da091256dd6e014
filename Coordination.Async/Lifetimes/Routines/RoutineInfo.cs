namespace Coordination.Async;

/// <summary>
/// The status of one key's background task, from <see cref="KeyedRoutines{TKey, TValue}.Snapshot"/>, for a dashboard or a health
/// check.
/// </summary>
/// <typeparam name="TKey">The type of the key.</typeparam>
/// <typeparam name="TValue">The type of its value.</typeparam>
/// <example><code><![CDATA[
/// await using var jobs = new Keyed<string, int>(_ => 0, (_, _, stop) => Task.Delay(Timeout.Infinite, stop));
/// jobs.SetKey("import");
/// Console.WriteLine(jobs.Snapshot()[0].State == RoutineState.Stopped); // prints True
/// jobs.Start(token);
/// RoutineInfo<string, int> info = jobs.Snapshot()[0];
/// Console.WriteLine($"{info.Key}: {info.State}, {info.Failures} failures"); // prints import: Running, 0 failures
/// ]]></code></example>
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
