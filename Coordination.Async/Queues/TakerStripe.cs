using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The takers that wait for some of an <see cref="IndexedQueue{TKey, T}"/>'s keys.</summary>
internal sealed class TakerStripe<TKey, T>(WaitQueue whole, KeyComparer<TKey> comparer, int stripeBits) : Stripe<TKey>(whole, comparer, stripeBits)
    where TKey : notnull
{
    // Written under the whole queue's gate. Increments also hold this stripe's gate.
    private int _items;

    /// <summary>Whether a stored item or a blocked add has one of this stripe's keys. While this stripe's gate is held, it cannot become true.</summary>
    public bool HasItems => Volatile.Read(ref _items) != 0;

    /// <summary>Needs the whole queue's gate.</summary>
    public void CountItems(int change) => Volatile.Write(ref _items, _items + change);

    public StartedWait<T> Park(in HashedKey<TKey> key, in WaitLimit limit)
    {
        Gate.AssertHeld();
        Table.Find(key, out var error);
        if (error is not null)
        {
            return StartedWait<T>.Failed(error);
        }

        var taker = Rent<Taker>();
        ParkUnderFound(key.Value, taker, limit);
        return taker.AsWait();
    }

    /// <summary>Gives the item to its oldest taker, if it has one.</summary>
    public bool TryHandOver(in HashedKey<TKey> key, T item, out Exception? error)
    {
        Gate.AssertHeld();
        error = null;
        while (WaiterCount > 0 && Unsafe.As<Taker?>(Table.Find(key, out error)) is { } taker)
        {
            Remove(taker);
            if (taker.TryClaim())
            {
                taker.Succeed(item);
                return true;
            }
        }

        return false;
    }

    public void FailTakers(Func<Exception> error)
    {
        Gate.AssertHeld();
        foreach (var taker in Table.ToList().Cast<Taker>())
        {
            Remove(taker);
            taker.Fail(error());
        }
    }

    private sealed class Taker : Waiter<T>, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        protected override WantedKeys KeysForTimeout() => new([Key]);

        protected override void Recycle() => Pool<Taker>.Return(this);
    }
}
