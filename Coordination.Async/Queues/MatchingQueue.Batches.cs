namespace Coordination.Async;

// Takes of several items at once. A batch waits in the same FIFO queue as other takes, and its items stay stored until it is served.
// While one is parked, fewer than its maxCount items are stored, the queue is not full, and so no add is blocked.
internal sealed partial class MatchingQueue<T>
{
    // The time is needed only to admit blocked adds, and there are none while a batch is parked.
    private const long NoTime = 0;

    // Guarded by the gate. The parked batches whose linger has not begun.
    private int _batchesWithoutItems;

    public StartedWait<T[]> BeginBatch(int maxCount, TimeSpan linger, in WaitLimit limit)
    {
        using (Enter(out var now))
        {
            if (limit.IsCancelled)
            {
                return StartedWait<T[]>.Cancelled(limit);
            }

            CloseFastPath();
            if (OldestBlocked is not null || (Count > 0 && (IsCompleted || IsBatchReady(Count, maxCount, linger))))
            {
                return new StartedWait<T[]>(TakeBatch(maxCount, now));
            }

            if (IsCompleted)
            {
                return StartedWait<T[]>.Failed(Completed());
            }

            if (!limit.NeedsClock)
            {
                var batch = Pool<BatchTaker>.Rent();
                batch.Prepare(this, maxCount, linger);
                IsWatched = true;
                var wait = ParkFor(batch, limit);
                OnChanged();
                return wait;
            }
        }

        return BeginBatch(maxCount, linger, limit.Start(Clock));
    }

    private bool IsBatchReady(int count, int maxCount, TimeSpan linger) => count >= maxCount || count >= Capacity || linger == TimeSpan.Zero;

    /// <summary>Takes stored items, and then those of blocked adds. The fast path must be closed.</summary>
    private T[] TakeBatch(int maxCount, long now)
    {
        Gate.AssertHeld();
        var (stored, count) = (Math.Min(Count, maxCount), Math.Min(Count, maxCount));
        for (var blocked = OldestBlocked; blocked is not null && count < maxCount; blocked = BlockedAfter(blocked))
        {
            count++;
        }

        var batch = UnstoreInto(new T[count], stored);
        for (var i = stored; i < count; i++)
        {
            batch[i] = TakeBlocked(OldestBlocked!);
        }

        OnTaken(now);
        return batch;
    }

    private T[] UnstoreInto(T[] batch, int count)
    {
        Gate.AssertHeld();
        for (var i = 0; i < count; i++)
        {
            batch[i] = Unstore(_items!.Start);
        }

        // The other batches have lost the items that they were lingering for.
        for (var waiter = Count == 0 && count > 0 ? Oldest : null; waiter is not null; waiter = After(waiter))
        {
            (waiter as BatchTaker)?.ResetLinger();
        }

        return batch;
    }

    /// <summary>Serves a parked batch with the stored items and a new one, if that makes it ready.</summary>
    private bool TryCompleteBatch(BatchTaker taker, T item)
    {
        Gate.AssertHeld();
        if (!IsBatchReady(Count + 1, taker.MaxCount, taker.Linger))
        {
            return false;
        }

        // A take on the fast path may have lowered the count.
        CloseFastPath();
        if (!IsBatchReady(Count + 1, taker.MaxCount, taker.Linger))
        {
            return false;
        }

        Unlink(taker);
        var batch = UnstoreInto(new T[Count + 1], Count);
        batch[batch.Length - 1] = item;
        taker.Succeed(batch);
        OnTaken(NoTime);
        return true;
    }

    /// <summary>Serves a parked batch with whatever is stored. False if nothing is.</summary>
    private bool TryServeBatchNow(BatchTaker taker)
    {
        Gate.AssertHeld();
        CloseFastPath();
        if (Count == 0)
        {
            return false;
        }

        Unlink(taker);
        taker.Succeed(TakeBatch(taker.MaxCount, NoTime));
        return true;
    }

    /// <summary>The queue has been completed, so the oldest batch gets what is stored. That is less than any parked batch may hold.</summary>
    private void ServeBatchesWithTheRest()
    {
        Gate.AssertHeld();
        var waiter = Oldest;
        while (waiter is Taker)
        {
            waiter = After(waiter);
        }

        if (waiter is BatchTaker batch)
        {
            TryServeBatchNow(batch);
        }
    }

    private void BeginLingers()
    {
        Gate.AssertHeld();
        for (var waiter = Oldest; waiter is not null && _batchesWithoutItems > 0 && Count > 0; waiter = After(waiter))
        {
            (waiter as BatchTaker)?.BeginLinger();
        }
    }

    /// <summary>A wait for a batch.</summary>
    private sealed class BatchTaker : Waiter<T[]>
    {
        // Guarded by the gate. The alarm is null until the batch has found an item.
        private MatchingQueue<T>? _owner;
        private Alarm? _alarm;

        public int MaxCount { get; private set; }

        public TimeSpan Linger { get; private set; }

        public void Prepare(MatchingQueue<T> owner, int maxCount, TimeSpan linger)
        {
            (_owner, MaxCount, Linger) = (owner, maxCount, linger);
            owner._batchesWithoutItems++;
        }

        public void BeginLinger()
        {
            if (_alarm is null)
            {
                _owner!._batchesWithoutItems--;
                _alarm = new Alarm(_owner, OnLingerPassed);
                if (Linger != Timeout.InfiniteTimeSpan)
                {
                    _alarm.Set(Linger);
                }
            }
        }

        public void ResetLinger()
        {
            if (_alarm is not null)
            {
                _alarm.Cancel();
                _alarm = null;
                _owner!._batchesWithoutItems++;
            }
        }

        protected override void ClearUserState()
        {
            ResetLinger();
            _owner!._batchesWithoutItems--;
            _owner = null;
        }

        protected override void Recycle() => Pool<BatchTaker>.Return(this);

        private void OnLingerPassed(long now)
        {
            var owner = _owner!;
            owner.DropItemsExpiredBy(now);
            if (!owner.TryServeBatchNow(this))
            {
                ResetLinger();
            }
        }
    }
}
