namespace Coordination.Async.Hosting;

/// <summary>The items of all in-memory queues. One that comes back takes its old place, which is why they are not in the takers' queue.</summary>
/// <remarks>The clock is the user's code, so it is never called under the lock.</remarks>
internal sealed class MemoryItems(TimeProvider clock, DisposalTokens disposal, CancellationToken disposing)
{
    /// <summary>Deliveries never expire in memory. This is how long an unreadable item is set aside, and the most that a disposed one is delayed.</summary>
    public static readonly TimeSpan LeaseTime = TimeSpan.FromSeconds(15);

    private static readonly Comparer<Item> OldestFirst = Comparer<Item>.Create(static (x, y) => x.Number.CompareTo(y.Number));

    // Both are guarded by _stored. A place has stored items or takers, never both, and is forgotten with neither.
    private readonly Dictionary<(string, string), SortedSet<Item>> _stored = [];
    private readonly KeyedQueue<(string, string), Item> _takers = new(options: new() { Capacity = 0 });
    private long _lastNumber;

    public void Add((string Queue, string Key) place, ReadOnlyMemory<byte> payload, TimeSpan? lifetime) =>
        Offer(new Item(place, Interlocked.Increment(ref _lastNumber), payload, clock.GetTimestamp(), lifetime));

    /// <summary>Gives the item to a taker, stores it, or drops it if its lifetime has passed.</summary>
    public void Offer(Item item)
    {
        var left = TimeLeft(item, Uninterrupted.Read(clock));
        var taken = item.Taken = left is null ? null : new Trigger(new() { TimeProvider = clock });
        using (Uninterrupted.Lock(_stored))
        {
            if (left <= TimeSpan.Zero || _takers.TryAdd(item.Place, item))
            {
                return;
            }

            _stored.TryAdd(item.Place, new SortedSet<Item>(OldestFirst));
            _stored[item.Place].Add(item);
        }

        if (taken is not null)
        {
            DropUnless(taken.TryWaitAsync(left.GetValueOrDefault()), item);
        }
    }

    public ValueTask<Maybe<Item>> TakeAsync((string Queue, string Key) place, bool tryOnce, CancellationToken token)
    {
        while (true)
        {
            var now = clock.GetTimestamp();
            Item? item;
            using (Uninterrupted.Lock(_stored))
            {
                item = _stored.GetValueOrDefault(place)?.Min;
                if (item is null)
                {
                    return _takers.TryTakeAsync(place, tryOnce ? TimeSpan.Zero : Timeout.InfiniteTimeSpan, token);
                }

                Unstore(item);
            }

            item.Taken?.Set();
            if (TimeLeft(item, now) is not { Ticks: <= 0 })
            {
                return new ValueTask<Maybe<Item>>(new Maybe<Item>(item));
            }
        }
    }

    /// <summary>Offers the item after a delay, unless its lifetime ends or the coordinator is disposed first.</summary>
    public void GiveBack(Item item, TimeSpan delay)
    {
        if (delay == TimeSpan.Zero)
        {
            OfferUnlessDisposed(item);
        }
        else if (TimeLeft(item, Uninterrupted.Read(clock)) is not { } left || left > delay)
        {
            DelayedCall.Start(clock, delay, () => OfferUnlessDisposed(item), disposing);
        }
    }

    /// <summary>After disposal the item goes to nobody, though its takers may not have been failed yet.</summary>
    private void OfferUnlessDisposed(Item item)
    {
        if (!disposal.HasBegun)
        {
            Offer(item);
        }
    }

    private TimeSpan? TimeLeft(Item item, long now) => item.Lifetime - clock.GetElapsedTime(item.Added, now);

    /// <summary>Only frees the memory, as a taker checks the lifetime for itself.</summary>
    /// <remarks>An await would keep the adder's execution context for as long as the item.</remarks>
    private void DropUnless(ValueTask<bool> isTaken, Item item) => isTaken.ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() =>
    {
        if (!isTaken.Result)
        {
            using (Uninterrupted.Lock(_stored))
            {
                Unstore(item);
            }
        }
    });

    private void Unstore(Item item)
    {
        if (_stored.TryGetValue(item.Place, out var items) && items.Remove(item) && items.Count == 0)
        {
            _stored.Remove(item.Place);
        }
    }

    public sealed record Item((string, string) Place, long Number, ReadOnlyMemory<byte> Payload, long Added, TimeSpan? Lifetime)
    {
        /// <summary>Ends the wait for its lifetime. New each time that it is stored.</summary>
        public Trigger? Taken { get; set; }

        /// <summary>How often it has been taken. Only its present taker uses this.</summary>
        public int Attempts { get; set; }
    }
}
