namespace Coordination.Async;

/// <summary>
/// Runs one supervised background task for each key while someone holds a reference to that key, such as a subscription that
/// several clients share.
/// </summary>
/// <inheritdoc cref="KeyedRoutines{TKey, TValue}" path="/*[self::remarks or self::typeparam]"/>
/// <example><code><![CDATA[
/// await using var feeds = new KeyedRefCount<string, List<decimal>>(
///     create: symbol => [],
///     run: (symbol, prices, stop) => Task.Delay(Timeout.Infinite, stop));
/// feeds.Start(token);
/// using (KeyedRef<List<decimal>> first = feeds.AddRef("EUR"), second = feeds.AddRef("EUR"))
/// {
///     Console.WriteLine(first.Value == second.Value); // prints True
/// }
///
/// Console.WriteLine(feeds.GetKeys().Count); // prints 0
/// ]]></code></example>
public sealed class KeyedRefCount<TKey, TValue> : KeyedRoutines<TKey, TValue>
    where TKey : notnull
{
    /// <inheritdoc cref="Keyed{TKey, TValue}.Keyed"/>
    public KeyedRefCount(Func<TKey, TValue> create, Func<TKey, TValue, CancellationToken, Task> run, KeyedOptions<TKey, TValue>? options = null)
        : base(new RoutineSet<TKey, TValue>(nameof(KeyedRefCount<,>), create, run, options))
    {
    }

    /// <summary>Adds a reference to a key, and the key if need be. Disposing its last reference removes the key.</summary>
    public KeyedRef<TValue> AddRef(TKey key)
    {
        var wanted = new RoutineSet<TKey, TValue>.Wanted(key);
        return Set.EnsureKeys([wanted], restartFailed: false, () =>
        {
            var routine = wanted.Routine!;
            routine.References ??= new KeyReferences<TValue>(Set, routine.Value, onLastReleased: () =>
            {
                routine.References = null;
                routine.Remove();
            });
            return routine.References.Add(wanted.Existed);
        });
    }
}
