namespace Coordination.Async;

/// <summary>
/// Runs one supervised background task for each key, such as a tenant, device or partition, with optional retries. Like a
/// <c>BackgroundService</c> per key, for keys that come and go.
/// </summary>
/// <inheritdoc cref="KeyedRoutines{TKey, TValue}" path="/*[self::remarks or self::typeparam]"/>
/// <example><code><![CDATA[
/// var started = new CondQueue<string>();
/// await using var pollers = new Keyed<string, Uri>(
///     create: id => new Uri($"https://example.com/{id}"),
///     run: async (id, address, stop) =>
///     {
///         started.Add(address.AbsolutePath);
///         await Task.Delay(Timeout.Infinite, stop); // Work until the key is removed.
///     });
/// pollers.Start(token);
/// pollers.SetKey("door");
/// Console.WriteLine(await started.TakeAsync(token)); // prints /door
/// Console.WriteLine(pollers.SyncKeys(["window"]).Removed[0]); // prints door
/// ]]></code></example>
public sealed class Keyed<TKey, TValue> : KeyedRoutines<TKey, TValue>
    where TKey : notnull
{
    /// <summary>Creates an empty, stopped set.</summary>
    /// <param name="create">Makes a key's value, on the caller's stack and outside every lock. If two calls race, one value is disposed unused.</param>
    /// <param name="run">The routine. Its token is cancelled when it should end.</param>
    /// <param name="options">Retries, the release delay and the exit callback.</param>
    public Keyed(Func<TKey, TValue> create, Func<TKey, TValue, CancellationToken, Task> run, KeyedOptions<TKey, TValue>? options = null)
        : base(new RoutineSet<TKey, TValue>(nameof(Keyed<,>), create, run, options))
    {
    }

    /// <summary>Adds a key, or keeps it as it is and cancels any pending removal.</summary>
    /// <param name="key">The key.</param>
    /// <param name="restartFailed">Whether a key that has failed, or waits to retry, starts now.</param>
    public (TValue Value, bool Existed) SetKey(TKey key, bool restartFailed = false)
    {
        var wanted = new RoutineSet<TKey, TValue>.Wanted(key);
        return Set.EnsureKeys([wanted], restartFailed, () => (wanted.Routine!.Value, wanted.Existed));
    }

    /// <summary>Sets these keys and removes all others, in one step. If creating a value throws, nothing changes.</summary>
    /// <param name="keys">The keys; repeats count once.</param>
    /// <param name="restartFailed">Whether those that have failed, or wait to retry, start now.</param>
    /// <returns>The keys that did not exist, and those whose removal this call began.</returns>
    public (IReadOnlyList<TKey> Added, IReadOnlyList<TKey> Removed) SyncKeys(IEnumerable<TKey> keys, bool restartFailed = false)
    {
        ArgumentNullException.ThrowIfNull(keys);
        RoutineSet<TKey, TValue>.Wanted[] wanted = [.. keys.Select(Equality.NotNull).Distinct(Set.Comparer).Select(key => new RoutineSet<TKey, TValue>.Wanted(key))];
        var removed = Set.EnsureKeys(wanted, restartFailed, RemoveUnwanted);
        return (wanted.Where(each => !each.Existed).Select(each => each.Key).ToList(), removed);
    }

    private List<TKey> RemoveUnwanted()
    {
        var removed = new List<TKey>();
        Set.ForEach(routine =>
        {
            var key = routine.Key;
            if (routine.WantedBy != Set.CallNumber && routine.Remove())
            {
                removed.Add(key);
            }
        });
        return removed;
    }
}
