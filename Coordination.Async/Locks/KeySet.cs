namespace Coordination.Async;

/// <summary>The keys of one <c>LockAllAsync</c>, from the call until its handle is disposed. It is the hold behind that handle.</summary>
/// <remarks>Once it has joined the keys' queues, it is guarded by its <see cref="KeySetQueue{TKey}"/>'s gate.</remarks>
internal sealed class KeySet<TKey> : Hold
    where TKey : notnull
{
    // A set with more keys than this does not keep its tickets for the next call.
    private const int MostSpareTickets = 64;

    private List<KeyTicket<TKey>> _tickets = [];

    /// <summary>Null while it is pooled.</summary>
    public KeySetQueue<TKey>? Owner { get; set; }

    public int Count { get; private set; }

    /// <summary>The tickets that are queued, or have been granted and have not reported that yet.</summary>
    public int Outstanding { get; set; }

    /// <summary>The wait, while it is parked.</summary>
    public LockWaiter? Waiter { get; set; }

    /// <summary>Whether its keys have been released. It goes back to the pool when no ticket is outstanding either.</summary>
    public bool HasEnded { get; set; }

    public KeyTicket<TKey> this[int index] => _tickets[index];

    public IEnumerable<KeyTicket<TKey>> Tickets => _tickets.Take(Count);

    public void Add(in HashedKey<TKey> key, LockStripe<TKey> stripe)
    {
        if (Count == _tickets.Count)
        {
            _tickets.Add(new KeyTicket<TKey>(this));
        }

        var ticket = _tickets[Count++];
        (ticket.Wanted, ticket.Stripe) = (key, stripe);
    }

    public void Recycle()
    {
        for (var i = 0; i < Count; i++)
        {
            (_tickets[i].Wanted, _tickets[i].Stripe, _tickets[i].Tracked) = (default, null, null);
        }

        (_tickets, Count, Owner, HasEnded) = (_tickets.Count > MostSpareTickets ? [] : _tickets, 0, null, false);
        Pool<KeySet<TKey>>.Return(this);
    }

    protected override void ReleaseSlowly(long generation) => Owner?.Release(this, generation);
}

/// <summary>A <see cref="KeySet{TKey}"/>'s place in one key's queue, and then its hold of that key. Guarded by its stripe's gate.</summary>
internal sealed class KeyTicket<TKey>(KeySet<TKey> set) : Node, IKeyed<TKey>
    where TKey : notnull
{
    public HashedKey<TKey> Wanted { get; set; }

    public LockStripe<TKey>? Stripe { get; set; }

    public TKey Key { get; set; } = default!;

    public int Hash { get; set; }

    public bool IsQueued { get; set; }

    /// <summary>Null unless it holds the key.</summary>
    public Hold? Granted { get; set; }

    /// <summary>It has been granted its key, and the stripe's gate has been left.</summary>
    /// <summary>Null unless the lock's holders are tracked.</summary>
    public TrackedCall? Tracked { get; set; }

    public override void AfterGate() => set.Owner!.OnKeyGranted(set);
}
