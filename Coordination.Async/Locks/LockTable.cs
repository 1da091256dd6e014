namespace Coordination.Async;

/// <summary>The engine of <see cref="KeyedLock{TKey}"/>: a key's ring is its hold, followed by those who wait for it.</summary>
internal sealed class LockTable<TKey> : HoldOwner
    where TKey : notnull
{
    // Guarded by Gate. A key is in the table exactly while it is held.
    private readonly KeyTable<TKey> _table;

    public LockTable(IEqualityComparer<TKey>? comparer, PrimitiveOptions? options)
        : base(nameof(KeyedLock<>), options) => _table = new KeyTable<TKey>(Gate, comparer);

    public int KeyCount => _table.KeyCount;

    public Wait<LockHandle> Acquire(TKey key, in Limit limit)
    {
        using (Gate.Enter())
        {
            return limit.IsCancelled ? LockWaiter.Refused(Outcome.Cancelled, new OperationCanceledException(limit.Token))
                : _table.Find(key, out var error) is not null ? ParkUnder(key, limit)
                : error is not null ? LockWaiter.Refused(Outcome.Failed, error)
                : new Wait<LockHandle>(Take(key));
        }
    }

    public bool TryAcquire(TKey key, out LockHandle handle)
    {
        using (Gate.Enter())
        {
            var isFree = _table.Find(key, out var error) is null && error is null;
            handle = isFree ? Take(key) : default;
            if (error is not null)
            {
                Gate.ThrowOnExit(error);
            }

            return isFree;
        }
    }

    public override void Withdraw(Waiter waiter)
    {
        _table.Remove(waiter);
        WaiterCount--;
    }

    protected override void OnReleased(Hold hold)
    {
        if (hold.Next is KeyWaiter next)
        {
            Withdraw(next);
            next.Succeed(hold);
        }
        else
        {
            _table.Remove(hold);
            hold.Owner = null;
            Pool<KeyHold>.Return((KeyHold)hold);
        }
    }

    private LockHandle Take(TKey key)
    {
        var hold = Pool<KeyHold>.Rent();
        hold.Owner = this;
        _table.AddToFound(key, hold);
        return hold.NewHandle();
    }

    private Wait<LockHandle> ParkUnder(TKey key, in Limit limit)
    {
        var waiter = Pool<KeyWaiter>.Rent();
        _table.AddToFound(key, waiter);
        WaiterCount++;
        waiter.Begin(this, limit);
        return waiter.AsLockWait();
    }

    private sealed class KeyHold : Hold, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }
    }

    private sealed class KeyWaiter : LockWaiter, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        protected override void Recycle() => Pool<KeyWaiter>.Return(this);
    }
}
