namespace Coordination.Async;

/// <summary>The engine of <see cref="KeyedLock{TKey}"/>: a key's ring is its hold, followed by those who wait for it.</summary>
internal sealed class LockTable<TKey> : WaitQueue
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
            if (limit.IsCancelled)
            {
                return LockWaiter.Refused(Outcome.Cancelled, new OperationCanceledException(limit.Token));
            }

            if (_table.Find(key, out var error) is null)
            {
                return error is null ? new Wait<LockHandle>(Take(key)) : LockWaiter.Refused(Outcome.Failed, error);
            }

            if (!limit.NeedsClock)
            {
                return ParkUnder(key, limit);
            }
        }

        return Acquire(key, limit.Start(Clock));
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

    private void Release(KeyHold hold, long generation)
    {
        using (Gate.Enter())
        {
            if (hold.Generation != generation)
            {
                return;
            }

            hold.KillHandles();
            if (hold.Next is KeyWaiter next)
            {
                Withdraw(next);
                next.Succeed(hold);
            }
            else
            {
                _table.Remove(hold);
                hold.Owner = null;
                Pool<KeyHold>.Return(hold);
            }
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
        /// <summary>Null while pooled.</summary>
        public LockTable<TKey>? Owner { get; set; }

        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        protected override void ReleaseSlowly(long generation) => Owner?.Release(this, generation);
    }

    private sealed class KeyWaiter : LockWaiter, IKeyed<TKey>
    {
        public TKey Key { get; set; } = default!;

        public int Hash { get; set; }

        protected override void Recycle() => Pool<KeyWaiter>.Return(this);
    }
}
