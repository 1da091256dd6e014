using System.Runtime.CompilerServices;

namespace Coordination.Async;

// The items that leave a queue with no taker: those that are cleared, that expire, or that make way in a full queue.
internal abstract partial class ItemQueue<TKey, T>
{
    public int Clear()
    {
        using (Enter(out var now))
        {
            CloseFastPath();
            var cleared = Count;
            for (var i = 0; i < cleared; i++)
            {
                Drop(UnstoreOldest(), mayRecur: false);
            }

            CountDrops(cleared, "cleared");
            OnUnstored(now);
            return cleared;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void DropItemsExpiredBy(long now)
    {
        Gate.AssertHeld();
        if (_alarm is not null && OldestExpiry <= now)
        {
            DropExpired(now);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Gate.Scope WithoutExpired(Gate.Scope visit, long now)
    {
        DropItemsExpiredBy(now);
        return visit;
    }

    /// <summary>Stores or drops an item that found the queue full. Always returns true.</summary>
    private bool PlaceByDropping(QueueEntry<T> entry, long now)
    {
        Gate.AssertHeld();

        // A take on the fast path may have made room since.
        CloseFastPath();
        if (!HasRoom)
        {
            CountDrops(1, "full");
            if (WhenFull == FullPolicy.DropWrite || Capacity == 0)
            {
                Unindex(entry);
                Drop(entry, mayRecur: true);
                return true;
            }

            Drop(WhenFull == FullPolicy.DropOldest ? UnstoreOldest() : UnstoreNewest(), mayRecur: true);
        }

        Store(entry, ExpiryFrom(now));
        SetAlarm();
        OnChanged();
        return true;
    }

    private long ExpiryFrom(long now) => _alarm is null ? Timestamps.Never : Timestamps.Add(now, _lifetime);

    private void Drop(QueueEntry<T> entry, bool mayRecur)
    {
        Gate.AssertHeld();
        if (_onDropped is null)
        {
            entry.TakeItem();
        }
        else
        {
            (entry.OnDropped, entry.MayRecur) = (_onDropped, mayRecur);
            Gate.DeferCallback(entry);
        }
    }

    private void CountDrops(int count, string reason)
    {
        Gate.AssertHeld();
        // Reading Instruments creates the meter, which a primitive with no name must not do.
        if (Probe is not null)
        {
            CountLater(Instruments.DroppedItems, count, Instruments.DropTag(reason));
        }
    }

    private void SetAlarm()
    {
        Gate.AssertHeld();
        if (_alarm is { IsSet: false } && Count > 0)
        {
            _alarm.SetAt(OldestExpiry);
        }
    }

    private void DropExpired(long now)
    {
        Gate.AssertHeld();
        var expired = 0;
        for (; OldestExpiry <= now; expired++)
        {
            Drop(UnstoreOldest(), mayRecur: true);
        }

        CountDrops(expired, "expired");
        OnUnstored(now);
        SetAlarm();
    }
}
