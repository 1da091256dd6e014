namespace Coordination.Async;

/// <summary>The implementation of keyed routines. It finds each key's <see cref="Routine{TKey, TValue}"/>, and creates values outside the gate.</summary>
internal sealed class RoutineSet<TKey, TValue> : Supervisor
    where TKey : notnull
{
    private readonly Func<TKey, TValue> _create;
    private readonly bool _disposesValues;

    // Guarded by Gate. Both hold the same routines; the list keeps them in the order they were added.
    private readonly KeyTable<TKey> _table;
    private readonly LinkedList<Routine<TKey, TValue>> _order = [];

    public RoutineSet(string kind, Func<TKey, TValue> create, Func<TKey, TValue, CancellationToken, Task> run, KeyedOptions<TKey, TValue>? options)
        : base(kind, options)
    {
        ArgumentNullException.ThrowIfNull(create);
        ArgumentNullException.ThrowIfNull(run);
        options ??= new KeyedOptions<TKey, TValue>();
        (_create, Run, Comparer, Retry, OnExit, AbandonOn) = (create, run, options.Comparer, options.Retry, options.OnExit, options.AbandonOn);
        (OnExitAsync, _disposesValues) = (options.OnExitAsync, options.DisposeValues);
        HealthyAfter = Clock.Measure(Delay(options.HealthyAfter, nameof(options.HealthyAfter)));
        ReleaseDelay = Delay(options.ReleaseDelay, nameof(options.ReleaseDelay));
        _table = new KeyTable<TKey>(new KeyComparer<TKey>(Comparer), Gate.AllowUserCode);
    }

    public Func<TKey, TValue, CancellationToken, Task> Run { get; }

    public IEqualityComparer<TKey>? Comparer { get; }

    public Func<TKey, Backoff?>? Retry { get; }

    public Action<RoutineExit<TKey, TValue>>? OnExit { get; }

    public Func<RoutineExit<TKey, TValue>, Task>? OnExitAsync { get; }

    public CancellationToken AbandonOn { get; }

    public long HealthyAfter { get; }

    public TimeSpan ReleaseDelay { get; }

    public bool Start(bool onlyIfStopped, bool restartFailed, CancellationToken lifetime)
    {
        using (Gate.Enter())
        {
            var changed = SetLifetime(onlyIfStopped, lifetime);
            if (restartFailed && (changed || !onlyIfStopped))
            {
                ForEach(static routine => routine.RestartIfFailed());
            }

            return changed;
        }
    }

    /// <summary>Runs <paramref name="visit"/> under the gate with the key's routine, or with null if the key does not exist.</summary>
    public TResult WithRoutine<TResult>(TKey key, Func<Routine<TKey, TValue>?, TResult> visit)
    {
        Equality.NotNull(key);
        using (Gate.Enter())
        {
            return TryFind(key, out var routine) ? visit(routine is { Exists: true } ? routine : null) : default!;
        }
    }

    public List<TResult> Select<TResult>(Func<Routine<TKey, TValue>, TResult> read)
    {
        using (Gate.EnterUnlessReentered())
        {
            return [.. _order.Where(routine => routine.Exists).Select(read)];
        }
    }

    /// <summary>Makes all of the keys exist, and runs <paramref name="then"/> in the same visit. If <c>create</c> throws, nothing changes.</summary>
    public TResult EnsureKeys<TResult>(Wanted[] keys, bool restartFailed, Func<TResult> then)
    {
        var isCreating = false;
        try
        {
            while (true)
            {
                using (Gate.Enter())
                {
                    if (IsDisposed)
                    {
                        Gate.ThrowOnExit(Disposed());
                        return default!;
                    }

                    if (!TryLookUp(keys, out var lacksValues) || (!lacksValues && !TryList(keys, restartFailed)))
                    {
                        return default!;
                    }

                    if (!lacksValues)
                    {
                        return then();
                    }

                    BeginCreating(ref isCreating);
                }

                // Values are created outside the gate, where other calls may change the keys. So the loop looks them up again.
                foreach (var wanted in keys.Where(wanted => wanted.LacksValue))
                {
                    wanted.Draft = Create(wanted.Key);
                }
            }
        }
        finally
        {
            EndCreating(isCreating, keys);
        }
    }

    /// <summary>Restarts or resets a key, if <paramref name="when"/> accepts the value that it has at that moment.</summary>
    public (bool Existed, bool Done) Renew(TKey key, Func<TKey, TValue, bool>? when, bool withNewValue)
    {
        var (wanted, isCreating) = (new Wanted(key), false);
        try
        {
            while (WithRoutine(key, Seen.From) is { } seen)
            {
                if (when?.Invoke(seen.Key, seen.Value) == false)
                {
                    return (true, false);
                }

                if (withNewValue && !wanted.Draft.HasValue)
                {
                    using (Gate.Enter())
                    {
                        if (IsDisposed)
                        {
                            break;
                        }

                        BeginCreating(ref isCreating);
                    }

                    wanted.Draft = Create(seen.Key);
                }

                using (Gate.Enter())
                {
                    var routine = seen.Routine;
                    if (routine.Exists && (when is null || routine.ValueVersion == seen.ValueVersion))
                    {
                        return (true, Apply(routine, wanted));
                    }
                }
            }

            return (false, false);
        }
        finally
        {
            EndCreating(isCreating, [wanted]);
        }
    }

    /// <summary>Counts the calls that list keys. Each routine has the number of the last one that wanted it.</summary>
    public long CallNumber { get; private set; }

    /// <summary>Visits the keys that exist. The visitor may remove the one that it is given.</summary>
    public void ForEach(Action<Routine<TKey, TValue>> visit)
    {
        Gate.AssertHeld();
        for (LinkedListNode<Routine<TKey, TValue>>? place = _order.First, next; place is not null; place = next)
        {
            next = place.Next;
            if (place.Value.Exists)
            {
                visit(place.Value);
            }
        }
    }

    /// <summary>Drops a routine that is gone and has no work left.</summary>
    public void Forget(Routine<TKey, TValue> routine)
    {
        Gate.AssertHeld();
        if (routine.Place is { } place)
        {
            routine.Place = null;
            _order.Remove(place);
            _table.Remove(routine);
        }
    }

    protected override void OnStarted() => ForEach(static routine =>
    {
        routine.AskRunToEnd(ExitReason.Restarted);
        routine.Advance();
    });

    protected override void OnStopped() => ForEach(static routine => routine.AskRunToEnd(ExitReason.Stopped));

    protected override void OnDisposed() => ForEach(static routine => routine.Drop());

    protected override void CountWhatStopWaitsFor(Countdown remaining)
    {
        Gate.AssertHeld();
        foreach (var routine in _order)
        {
            routine.CountRun(remaining);
        }
    }

    /// <summary>False, and the visit will throw, if the comparer failed.</summary>
    private bool TryFind(TKey key, out Routine<TKey, TValue>? routine)
    {
        Gate.AssertHeld();
        routine = (Routine<TKey, TValue>?)_table.Find(new HashedKey<TKey>(key), out var error);
        if (error is not null)
        {
            Gate.ThrowOnExit(error);
        }

        return error is null;
    }

    private bool TryLookUp(Wanted[] keys, out bool lacksValues)
    {
        Gate.AssertHeld();
        lacksValues = false;
        foreach (var wanted in keys)
        {
            if (!TryFind(wanted.Key, out wanted.Routine))
            {
                return false;
            }

            wanted.Existed = wanted.Routine is { Exists: true };
            lacksValues |= wanted.LacksValue;
        }

        return true;
    }

    private bool TryList(Wanted[] keys, bool restartFailed)
    {
        Gate.AssertHeld();
        CallNumber++;
        foreach (var wanted in keys)
        {
            if (wanted.Routine is null)
            {
                if (!TryFind(wanted.Key, out _))
                {
                    return false;
                }

                wanted.Routine = new Routine<TKey, TValue>(this);
                wanted.Routine.Place = _order.AddLast(wanted.Routine);
                _table.AddToFound(wanted.Key, wanted.Routine);
            }

            var routine = wanted.Routine;
            routine.WantedBy = CallNumber;
            routine.CancelRemoval();
            if (!wanted.Existed)
            {
                routine.Create(wanted.Key, wanted.TakeDraft());
            }
            else if (restartFailed)
            {
                routine.RestartIfFailed();
            }
        }

        return true;
    }

    private bool Apply(Routine<TKey, TValue> routine, Wanted wanted)
    {
        Gate.AssertHeld();
        if (wanted.Draft.HasValue)
        {
            routine.Reset(wanted.TakeDraft());
            return true;
        }

        routine.Restart();
        return IsStarted;
    }

    /// <summary>Makes disposal wait for the values that this call is about to create.</summary>
    private void BeginCreating(ref bool isCreating)
    {
        Gate.AssertHeld();
        if (!isCreating)
        {
            isCreating = true;
            Work.Add();
        }
    }

    /// <summary>Runs outside the gate.</summary>
    private KeyValue<TValue> Create(TKey key)
    {
        var value = _create(key);
        return new KeyValue<TValue>(value, _disposesValues ? Ownership.AddOwner(value) : null);
    }

    /// <summary>Ends <see cref="BeginCreating"/>, and disposes values that were created but not used. Enters the gate.</summary>
    private void EndCreating(bool isCreating, Wanted[] keys)
    {
        if (!isCreating)
        {
            return;
        }

        using (Gate.Enter())
        {
            foreach (var wanted in keys)
            {
                if (wanted.Draft?.Ownership is { } unused)
                {
                    Spawn(() => unused.ReleaseAsync());
                }
            }

            Work.Done();
        }
    }

    /// <summary>A key that a call names, and what the call has learnt or made for it.</summary>
    public sealed class Wanted(TKey key)
    {
        public readonly TKey Key = Equality.NotNull(key);
        public Routine<TKey, TValue>? Routine;
        public bool Existed;

        // A value that has been created, and that the key does not own yet.
        public KeyValue<TValue>? Draft;

        public bool LacksValue => !Existed && !Draft.HasValue;

        public KeyValue<TValue> TakeDraft()
        {
            (var draft, Draft) = (Draft, null);
            return draft.GetValueOrDefault();
        }
    }

    private sealed record Seen(Routine<TKey, TValue> Routine, TKey Key, TValue Value, long ValueVersion)
    {
        public static Seen? From(Routine<TKey, TValue>? routine) => routine is null ? null : new(routine, routine.Key, routine.Value, routine.ValueVersion);
    }
}
