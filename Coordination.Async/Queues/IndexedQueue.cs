using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>The implementation of <see cref="KeyedQueue{TKey, T}"/>, which looks up items and takers by key in hash tables.</summary>
/// <remarks>
/// Takers wait in stripes. Items are stored here, since capacity and expiry apply across all keys. A take that parks, and an add that finds its
/// taker, need only their stripe's gate. Storing an item or looking for one takes that gate and then this queue's, so no stored item ever matches a
/// parked taker. Expiry and clearing remove items under this queue's gate alone.
/// </remarks>
internal sealed class IndexedQueue<TKey, T> : ItemQueue<HashedKey<TKey>, T>
    where TKey : notnull
{
    private readonly Stripes<TKey, TakerStripe<TKey, T>> _takers;

    // Guarded by Gate.
    private readonly KeyTable<TKey> _items;
    private Ring<QueueEntry<T>> _stored;
    private volatile int _count;

    public IndexedQueue(IEqualityComparer<TKey>? comparer, QueueOptions<T>? options)
        : base(nameof(KeyedQueue<,>), options)
    {
        _takers = new(this, comparer, static (whole, comparer, bits) => new TakerStripe<TKey, T>(whole, comparer, bits));
        _items = new KeyTable<TKey>(new KeyComparer<TKey>(comparer), Gate.AllowUserCode);
    }

    public override int Count => _count;

    public int TakersAndAdders => WaiterCount + _takers.Sum(static stripe => stripe.WaiterCount);

    protected override bool HasRoom => _count < Capacity;

    protected override long OldestExpiry => _stored.First?.ExpiresAt ?? Timestamps.Never;

    public HashedKey<TKey> Hash(TKey key) => _takers.Hash(Equality.NotNull(key));

    /// <summary>Gives the item to a taker, with only the stripe's gate. After false, nothing has changed.</summary>
    public bool TryHandOverFast(in HashedKey<TKey> key, T item)
    {
        var stripe = _takers[key.Hash];
        if (stripe.WaiterCount == 0 || !_takers.AreSeveral)
        {
            return false;
        }

        using (stripe.Gate.Enter())
        {
            return !IsCompleted && stripe.TryHandOver(key, item, out _);
        }
    }

    public bool TryTake(in HashedKey<TKey> key, [MaybeNullWhen(false)] out T item)
    {
        using (Enter(key, out var now))
        {
            var entry = FindEntry(key, out var error);
            item = entry is null ? default : Take(entry, now);
            return entry is not null || FalseOrThrow(error);
        }
    }

    public StartedWait<T> BeginTake(in HashedKey<TKey> key, in WaitLimit limit)
    {
        var stripe = _takers[key.Hash];
        if (stripe.HasItems || limit.IsCancelled)
        {
            return BeginTakeUnderBothGates(key, limit);
        }

        var started = limit.Start(Clock);
        using (stripe.Gate.Enter())
        {
            if (!stripe.HasItems && !IsCompleted)
            {
                return stripe.Park(key, started);
            }
        }

        return BeginTakeUnderBothGates(key, started);
    }

    public override bool Complete(Exception? error)
    {
        foreach (var stripe in _takers.All)
        {
            stripe.Gate.ThrowIfReentered();
        }

        return base.Complete(error);
    }

    protected override void FailTakers() => Gate.Defer(new Completion(this));

    protected override Gate.Scope EnterGatesOf(in HashedKey<TKey> key)
    {
        var visit = Gate.EnterInside(_takers[key.Hash].Gate);
        _items.AllowComparer();
        return visit;
    }

    protected override void Store(HashedKey<TKey> key, T item, long expiresAt) => Store(NewEntry(key, item), expiresAt);

    protected override void Store(QueueEntry<T> entry, long expiresAt)
    {
        Gate.AssertHeld();
        entry.ExpiresAt = expiresAt;
        _stored.Add(entry);
        _count++;
    }

    protected override QueueEntry<T> UnstoreOldest() => Unstore(_stored.First!);

    protected override QueueEntry<T> UnstoreNewest() => Unstore((QueueEntry<T>?)_stored.First!.Previous ?? _stored.First);

    protected override bool TryHandOver(HashedKey<TKey> key, T item, out Exception? error)
    {
        Gate.AssertHeld();
        if (_takers[key.Hash].TryHandOver(key, item, out error))
        {
            return true;
        }

        // The caller may store the item next, and AddToFound needs this Find first.
        _ = error is null ? _items.Find(key, out error) : null;
        return false;
    }

    protected override void Index(HashedKey<TKey> key, QueueEntry<T> entry)
    {
        Gate.AssertHeld();
        var link = Pool<EntryLink>.Rent();
        (link.Entry, entry.Index) = (entry, link);
        _items.AddToFound(key.Value, link);
        _takers[link.Hash].CountItems(1);
    }

    protected override void Unindex(QueueEntry<T> entry)
    {
        Gate.AssertHeld();
        var link = (EntryLink)entry.Index!;
        _takers[link.Hash].CountItems(-1);
        _items.Remove(link);
        link.Entry = null;
        Pool<EntryLink>.Return(link);
    }

    private StartedWait<T> BeginTakeUnderBothGates(in HashedKey<TKey> key, in WaitLimit limit)
    {
        using (Enter(key, out var now))
        {
            if (limit.IsCancelled)
            {
                return StartedWait<T>.Cancelled(limit);
            }

            if (FindEntry(key, out var error) is { } entry)
            {
                return limit.TryClaim() ? new StartedWait<T>(Take(entry, now)) : default;
            }

            if (error is not null || IsCompleted)
            {
                return StartedWait<T>.Failed(error ?? Completed());
            }

            if (!limit.NeedsClock)
            {
                return _takers[key.Hash].Park(key, limit);
            }
        }

        return BeginTakeUnderBothGates(key, limit.Start(Clock));
    }

    private T Take(QueueEntry<T> entry, long now)
    {
        Gate.AssertHeld();
        if (entry.Adder is not null)
        {
            return TakeBlocked(entry);
        }

        var item = Unstore(entry).TakeItem();
        OnUnstored(now);
        return item;
    }

    private QueueEntry<T> Unstore(QueueEntry<T> entry)
    {
        Gate.AssertHeld();
        Unindex(entry);
        _stored.Remove(entry);
        _count--;
        return entry;
    }

    private QueueEntry<T>? FindEntry(in HashedKey<TKey> key, out Exception? error) => ((EntryLink?)_items.Find(key, out error))?.Entry;

    /// <summary>
    /// Fails the takers, one stripe at a time. Stripes are created under the queue's gate, so a later one sees that the queue is completed.
    /// </summary>
    private sealed class Completion(IndexedQueue<TKey, T> queue) : Node
    {
        public override void AfterGate()
        {
            foreach (var stripe in queue._takers.All)
            {
                using (stripe.Gate.Enter())
                {
                    stripe.FailTakers(queue.Completed);
                }
            }
        }
    }

    /// <summary>An entry's node in the key table. The entry itself cannot be, as its links are in use by the ring of stored or blocked items.</summary>
    private sealed class EntryLink : Node, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        public QueueEntry<T>? Entry { get; set; }
    }
}
