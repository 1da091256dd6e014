using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>The engine of <see cref="KeyedQueue{TKey, T}"/>: items and takers find each other in a table.</summary>
internal sealed class IndexedQueue<TKey, T> : ItemQueue<TKey, T>
    where TKey : notnull
{
    // Guarded by Gate. A key's ring holds takers or items, never both.
    private readonly KeyTable<TKey> _table;
    private Ring<Entry<T>> _stored;
    private volatile int _count;

    public IndexedQueue(IEqualityComparer<TKey>? comparer, QueueOptions<T>? options)
        : base(nameof(KeyedQueue<,>), options) => _table = new KeyTable<TKey>(Gate, comparer);

    public override int Count => _count;

    protected override bool HasRoom => _count < Capacity;

    protected override long OldestExpiry => _stored.First?.ExpiresAt ?? Timestamps.Never;

    public bool TryTake(TKey key, [MaybeNullWhen(false)] out T item)
    {
        using (Enter(out var now))
        {
            var entry = FindEntry(key, out var error);
            item = entry is null ? default : Take(entry, now);
            return entry is not null || Refuse(error);
        }
    }

    public Wait<T> BeginTake(TKey key, in Limit limit)
    {
        // With nothing stored it will very likely park, so the clock is read first and one visit does.
        if (!limit.NeedsClock || _count > 0)
        {
            using (Enter(out var now))
            {
                if (limit.IsCancelled)
                {
                    return Wait<T>.Cancelled(limit);
                }

                if (FindEntry(key, out var error) is { } entry)
                {
                    return limit.TryClaim() ? new Wait<T>(Take(entry, now)) : default;
                }

                if (error is not null || IsCompleted)
                {
                    return Wait<T>.Failed(error ?? Completed());
                }

                if (!limit.NeedsClock)
                {
                    return ParkUnder(key, limit);
                }
            }
        }

        return BeginTake(key, limit.Start(Clock));
    }

    protected override void Store(TKey key, T item, long expiresAt) => Store(NewEntry(key, item), expiresAt);

    protected override void Store(Entry<T> entry, long expiresAt)
    {
        entry.ExpiresAt = expiresAt;
        _stored.Add(entry);
        _count++;
    }

    protected override Entry<T> UnstoreOldest() => Unstore(_stored.First!);

    protected override bool TryHandOver(TKey key, T item, out Exception? error)
    {
        while (_table.Find(key, out error) is Taker taker)
        {
            WithdrawTaker(taker);
            if (taker.TryClaim())
            {
                taker.Succeed(item);
                return true;
            }
        }

        return false;
    }

    protected override void Index(TKey key, Entry<T> entry)
    {
        var link = Pool<EntryLink>.Rent();
        (link.Entry, entry.Index) = (entry, link);
        _table.AddToFound(key, link);
    }

    protected override void Unindex(Entry<T> entry)
    {
        var link = (EntryLink)entry.Index!;
        _table.Remove(link);
        link.Entry = null;
        Pool<EntryLink>.Return(link);
    }

    protected override void WithdrawTaker(Waiter taker)
    {
        _table.Remove(taker);
        WaiterCount--;
    }

    protected override void FailTakers()
    {
        foreach (var taker in _table.ToList().OfType<Taker>())
        {
            WithdrawTaker(taker);
            taker.Fail(Completed());
        }
    }

    private T Take(Entry<T> entry, long now)
    {
        if (entry.Adder is not null)
        {
            return TakeBlocked(entry);
        }

        var item = Unstore(entry).Open();
        OnUnstored(now);
        return item;
    }

    private Entry<T> Unstore(Entry<T> entry)
    {
        Unindex(entry);
        _stored.Remove(entry);
        _count--;
        return entry;
    }

    private Entry<T>? FindEntry(TKey key, out Exception? error) => (_table.Find(key, out error) as EntryLink)?.Entry;

    private Wait<T> ParkUnder(TKey key, in Limit limit)
    {
        var taker = Pool<Taker>.Rent();
        _table.AddToFound(key, taker);
        WaiterCount++;
        taker.Begin(this, limit);
        return taker.AsWait();
    }

    private sealed class Taker : Waiter<T>, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        protected override void Recycle() => Pool<Taker>.Return(this);
    }

    /// <summary>Stands for an entry in the table, as the entry's own links keep the order of all items.</summary>
    private sealed class EntryLink : Node, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        public Entry<T>? Entry { get; set; }
    }
}
