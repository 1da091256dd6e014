namespace Coordination.Async;

/// <summary>One stripe of a <see cref="KeyedLock{TKey}"/>: the holds and waiters for some of its keys.</summary>
/// <remarks>A key is in the table exactly while it is held. Its ring starts with its hold, followed by its waiters in FIFO order.</remarks>
internal sealed class LockStripe<TKey>(WaitQueue whole, KeyComparer<TKey> comparer, int stripeBits) : Stripe<TKey>(whole, comparer, stripeBits)
    where TKey : notnull
{
    public StartedWait<LockHandle> Acquire(in HashedKey<TKey> key, in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            if (limit.IsCancelled)
            {
                return LockWaiter.EndedAtOnce(Outcome.Cancelled, new OperationCanceledException(limit.Token));
            }

            if (Table.Find(key, out var error) is null)
            {
                return error is null ? new StartedWait<LockHandle>(Take(key.Value)) : LockWaiter.EndedAtOnce(Outcome.Failed, error);
            }

            if (!limit.NeedsClock)
            {
                return ParkUnder(key.Value, limit);
            }
        }

        return Acquire(key, limit.Start(Clock));
    }

    public bool TryAcquire(in HashedKey<TKey> key, out LockHandle handle)
    {
        using (Gate.Enter())
        {
            var isFree = Table.Find(key, out var error) is null && error is null;
            handle = isFree ? Take(key.Value) : default;
            if (error is not null)
            {
                Gate.ThrowOnExit(error);
            }

            return isFree;
        }
    }

    private void Release(KeyHold hold, long generation)
    {
        using (Gate.Enter())
        {
            if (hold.Generation != generation)
            {
                return;
            }

            hold.InvalidateHandles();
            if (hold.Next is KeyWaiter next)
            {
                Remove(next);
                next.Succeed(hold);
            }
            else
            {
                Table.Remove(hold);
                hold.Owner = null;
                Pool<KeyHold>.Return(hold);
            }
        }
    }

    private LockHandle Take(TKey key)
    {
        Gate.AssertHeld();
        var hold = Pool<KeyHold>.Rent();
        hold.Owner = this;
        Table.AddToFound(key, hold);
        return hold.NewHandle();
    }

    private StartedWait<LockHandle> ParkUnder(TKey key, in WaitLimit limit)
    {
        Gate.AssertHeld();
        var waiter = Rent<KeyWaiter>();
        ParkUnderFound(key, waiter, limit);
        return waiter.AsLockWait();
    }

    private sealed class KeyHold : Hold, IKeyed<TKey>
    {
        /// <summary>Null while pooled.</summary>
        public LockStripe<TKey>? Owner { get; set; }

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
