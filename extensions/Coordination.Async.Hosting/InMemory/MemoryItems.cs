namespace Coordination.Async.Hosting;

/// <summary>The items of all in-memory queues. One that comes back takes its old place, which is why they are not in the takers' queue.</summary>
internal sealed class MemoryItems(TimeProvider clock)
{
    private static readonly TimeSpan TimeAside = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan LongestDelay = TimeSpan.FromDays(20);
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
        lock (_stored)
        {
            if (TimeLeft(item) <= TimeSpan.Zero || _takers.TryAdd(item.Place, item))
            {
                return;
            }

            _stored.TryAdd(item.Place, new SortedSet<Item>(OldestFirst));
            _stored[item.Place].Add(item);
            if (TimeLeft(item) is { } left)
            {
                item.Timer = After(left < LongestDelay ? left : LongestDelay, () => Review(item));
            }
        }
    }

    public ValueTask<Maybe<Item>> TakeAsync((string Queue, string Key) place, bool tryOnce, CancellationToken token)
    {
        lock (_stored)
        {
            while (_stored.GetValueOrDefault(place)?.Min is { } item)
            {
                if (Unstore(item) && TimeLeft(item) is not { Ticks: <= 0 })
                {
                    return new ValueTask<Maybe<Item>>(new Maybe<Item>(item));
                }
            }

            return _takers.TryTakeAsync(place, tryOnce ? TimeSpan.Zero : Timeout.InfiniteTimeSpan, token);
        }
    }

    public void SetAside(Item item) => item.Timer = After(TimeAside, () => Offer(item));

    private TimeSpan? TimeLeft(Item item) => item.Lifetime - clock.GetElapsedTime(item.Added);

    private ITimer After(TimeSpan delay, Action action) =>
        clock.CreateTimer(_ => action(), null, TimeSpan.FromMilliseconds(Math.Max(1, Math.Ceiling(delay.TotalMilliseconds))), Timeout.InfiniteTimeSpan);

    private void Review(Item item)
    {
        lock (_stored)
        {
            if (Unstore(item))
            {
                Offer(item);
            }
        }
    }

    private bool Unstore(Item item)
    {
        if (!_stored.TryGetValue(item.Place, out var items) || !items.Remove(item))
        {
            return false;
        }

        item.Timer?.Dispose();
        if (items.Count == 0)
        {
            _stored.Remove(item.Place);
        }

        return true;
    }

    public sealed record Item((string, string) Place, long Number, ReadOnlyMemory<byte> Payload, long Added, TimeSpan? Lifetime)
    {
        public ITimer? Timer { get; set; }
    }
}
