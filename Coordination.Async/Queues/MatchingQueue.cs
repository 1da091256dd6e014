using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The implementation of <see cref="CondQueue{T}"/>, which matches items and takers by a linear scan, oldest first.</summary>
internal sealed partial class MatchingQueue<T>(QueueOptions<T>? options) : ItemQueue<ValueTuple, T>(nameof(CondQueue<>), options)
{
    /// <summary>Runs a plain predicate that is passed as the state.</summary>
    public static readonly Func<T, Func<T, bool>, bool> CallPredicate = static (item, isMatch) => isMatch(item);

    // The next object in memory is the gate, which a producer writes for each item while a consumer reads _items.
    public CacheLinePadding Padding { get; }

    // Created under the gate when the first item is stored. If items expire, the fast path is never opened, and _expiries holds each item's
    // deadline under the same number.
    private volatile ItemSegments<T>? _items;
    private ItemSegments<long>? _expiries;

    public override int Count => _items?.Count ?? 0;

    protected override bool HasRoom => _items?.HasFewerThan(Capacity) ?? Capacity > 0;

    protected override long OldestExpiry => _expiries is { } expiries && expiries.Start < expiries.End ? expiries.Oldest : Timestamps.Never;

    /// <summary>Takes the oldest item without the gate. After false there may still be one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTakeFast([MaybeNullWhen(false)] out T item)
    {
        item = default;
        return _items is { } items && items.TryTakeFast(out item);
    }

    /// <summary>Takes the oldest match, or the oldest item if there is no predicate.</summary>
    public bool TryTake<TState>(TState state, Func<T, TState, bool>? isMatch, [MaybeNullWhen(false)] out T item)
    {
        using (Enter(out var now))
        {
            var found = isMatch is null ? FindOldest() : Find(from: 0, state, isMatch);
            item = found.Exists ? Take(found, now) : default;
            return found.Exists || FalseOrThrow(found.Error);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public StartedWait<T> BeginTake(in WaitLimit limit) => !limit.IsCancelled && TryTakeFast(out var item) ? new StartedWait<T>(item) : BeginTakeUnderGate(limit);

    /// <summary>A take with no fast path. A selector's case begins here, as it must win the claim before it is given an item.</summary>
    public StartedWait<T> BeginTakeUnderGate(in WaitLimit limit)
    {
        // With nothing stored, a timed wait will very likely park. It then reads the clock first, and enters the gate only once.
        if (!limit.NeedsClock || Count > 0)
        {
            using (Enter(out var now))
            {
                if (limit.IsCancelled)
                {
                    return StartedWait<T>.Cancelled(limit);
                }

                var found = FindOldest();
                if (found.Exists || IsCompleted)
                {
                    return EndAtOnce(found, now, limit);
                }

                if (!limit.NeedsClock)
                {
                    var wait = ParkFor(Rent<Taker>(), limit);
                    OnChanged();
                    return wait;
                }
            }
        }

        return BeginTakeUnderGate(limit.Start(Clock));
    }

    public StartedWait<T> BeginMatch(Func<T, bool> isMatch, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(isMatch);
        return BeginTake(isMatch, CallPredicate, limit);
    }

    /// <param name="state">What to pass to the predicate.</param>
    /// <param name="isMatch">The predicate.</param>
    /// <param name="limit">What may end the wait.</param>
    /// <param name="from">The number of the first stored item to test. The predicate has already rejected earlier ones.</param>
    public StartedWait<T> BeginTake<TState>(TState state, Func<T, TState, bool> isMatch, in WaitLimit limit, long from = 0)
    {
        if (!limit.NeedsClock || Count > 0)
        {
            using (Enter(out var now))
            {
                if (limit.IsCancelled)
                {
                    return StartedWait<T>.Cancelled(limit);
                }

                var found = Find(from, state, isMatch);
                if (found.Exists || found.Error is not null || IsCompleted)
                {
                    return EndAtOnce(found, now, limit);
                }

                if (!limit.NeedsClock)
                {
                    return ParkFor((Taker<TState>.IsCollectible ? Pool<Taker<TState>>.Rent() : Rent<Taker<TState>>()).Of(state, isMatch), limit);
                }

                // The newest item may be replaced meanwhile, and its successor then has the same number.
                from = _items!.End - (WhenFull == FullPolicy.DropNewest ? 1 : 0);
            }
        }

        return BeginTake(state, isMatch, limit.Start(Clock), from);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected override void Store(ValueTuple key, T item, long expiresAt)
    {
        Gate.AssertHeld();
        var items = _items ?? (_items = new ItemSegments<T>(Gate));
        items.Add(item);
        if (ItemsExpire)
        {
            (_expiries ??= new ItemSegments<long>(Gate)).Add(expiresAt);
        }
        else if (OldestBlocked is null && !AreTakesWatched)
        {
            items.OpenFastPath();
        }
    }

    protected override void Store(QueueEntry<T> entry, long expiresAt)
    {
        Gate.AssertHeld();
        Store(default, entry.TakeItem(), expiresAt);
    }

    protected override QueueEntry<T> UnstoreOldest()
    {
        Gate.AssertHeld();
        return NewEntry(default, Unstore(_items!.Start));
    }

    protected override QueueEntry<T> UnstoreNewest()
    {
        Gate.AssertHeld();
        _expiries?.RemoveNewest();
        return NewEntry(default, _items!.RemoveNewest());
    }

    protected override void CloseFastPath() => _items?.CloseFastPath();

    protected override void FailTakers()
    {
        ServeBatchesWithTheRest();
        base.FailTakers();
    }

    protected override void OnWatchedChange()
    {
        BeginLingers();
        if (_signals is { } signals)
        {
            UpdateSignals(signals);
        }
    }

    protected override bool TryHandOver(ValueTuple key, T item, out Exception? error)
    {
        Gate.AssertHeld();
        error = null;
        for (Waiter? waiter = Oldest, next; waiter is not null; waiter = next)
        {
            next = After(waiter);
            if (waiter is BatchTaker batch && TryCompleteBatch(batch, item))
            {
                return true;
            }

            if (waiter is not Taker taker || !taker.Accepts(item, this))
            {
                continue;
            }

            Unlink(taker);
            if (taker.TryClaim())
            {
                taker.Succeed(item);
                return true;
            }
        }

        return false;
    }

    private Found FindOldest()
    {
        Gate.AssertHeld();
        CloseFastPath();
        return _items is { } items && items.Start < items.End ? new Found(Stored: items.Start) : new Found(Blocked: OldestBlocked);
    }

    private Found Find<TState>(long from, TState state, Func<T, TState, bool> isMatch)
    {
        Gate.AssertHeld();
        if (!FindOldest().Exists)
        {
            return default;
        }

        Gate.AllowUserCode();
        try
        {
            if (_items is { } items && items.Find(from, state, isMatch) is var number && number < items.End)
            {
                return new Found(Stored: number);
            }

            var entry = OldestBlocked;
            while (entry is not null && !isMatch(entry.Item, state))
            {
                entry = BlockedAfter(entry);
            }

            return new Found(Blocked: entry);
        }
        catch (Exception error)
        {
            return new Found(Error: error);
        }
    }

    /// <summary>Ends a wait that need not park.</summary>
    private StartedWait<T> EndAtOnce(in Found found, long now, in WaitLimit limit) =>
        !found.Exists ? StartedWait<T>.Failed(found.Error ?? Completed())
        : limit.TryClaim() ? new StartedWait<T>(Take(found, now))
        : default;

    private T Take(in Found found, long now)
    {
        Gate.AssertHeld();
        if (found.Stored is not { } number)
        {
            return TakeBlocked(found.Blocked!);
        }

        var item = Unstore(number);
        OnTaken(now);
        return item;
    }

    private void OnTaken(long now)
    {
        OnUnstored(now);
        if (!ItemsExpire && OldestBlocked is null && !AreTakesWatched)
        {
            _items?.OpenFastPath();
        }
    }

    private T Unstore(long number)
    {
        Gate.AssertHeld();
        _expiries?.RemoveAt(number);
        return _items!.RemoveAt(number);
    }

    /// <summary>The result of a search: the number of a stored item, a blocked add, the predicate's exception, or nothing.</summary>
    private readonly record struct Found(long? Stored = null, QueueEntry<T>? Blocked = null, Exception? Error = null)
    {
        public bool Exists => Stored is not null || Blocked is not null;
    }

    /// <summary>A wait for any item.</summary>
    private class Taker : Waiter<T>
    {
        public virtual bool HasPredicate => false;

        public virtual bool Accepts(T item, MatchingQueue<T> queue) => true;

        protected override void Recycle() => Pool<Taker>.Return(this);
    }

    /// <summary>A wait for an item that a predicate accepts.</summary>
    private sealed class Taker<TState> : Taker
    {
        /// <summary>If true, the taker must not be cached as the queue's spare, where it would keep a collectible assembly from unloading.</summary>
        public static readonly bool IsCollectible = typeof(TState).IsCollectible;

        private TState _state = default!;
        private Func<T, TState, bool>? _isMatch;

        public override bool HasPredicate => true;

        public Taker<TState> Of(TState state, Func<T, TState, bool> isMatch)
        {
            (_state, _isMatch) = (state, isMatch);
            return this;
        }

        /// <summary>A predicate that throws ends this wait, and the item goes on to the next.</summary>
        public override bool Accepts(T item, MatchingQueue<T> queue)
        {
            // Force a take from inside the predicate to go to the gate, which throws on re-entry.
            queue.CloseFastPath();
            queue.Gate.AllowUserCode();
            try
            {
                return _isMatch!(item, _state);
            }
            catch (Exception error)
            {
                queue.Unlink(this);
                Fail(error);
                return false;
            }
        }

        protected override void ClearUserState() => (_state, _isMatch) = (default!, null);

        protected override void Recycle() => Pool<Taker<TState>>.Return(this);
    }
}
