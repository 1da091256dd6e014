namespace Coordination.Async;

/// <summary>Supervised routines whose keys exist while someone holds a reference to them.</summary>
/// <inheritdoc cref="KeyedRoutines{TKey, TValue}"/>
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
        return Set.Want([wanted], restartFailed: false, () =>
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
