using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>What both queues share: capacity, blocked adds, expiry and completion.</summary>
/// <remarks>A derived queue stores the items, and matches them with takers. ItemQueue.Dropping.cs removes the items that nobody takes.</remarks>
/// <typeparam name="TKey">The key that an item is added under.</typeparam>
/// <typeparam name="T">The type of the items.</typeparam>
internal abstract partial class ItemQueue<TKey, T> : WaitQueue
{
    private readonly long _lifetime;
    private readonly Action<T>? _onDropped;

    // Null unless items expire. They expire in the order they were stored, so one alarm, no later than the oldest's expiry, serves all.
    private readonly Alarm? _alarm;

    // Guarded by Gate. No stored or blocked item matches a parked taker. Adds are blocked only while the queue is full.
    private Ring<QueueEntry<T>> _blocked;
    private volatile bool _isCompleted;

    protected ItemQueue(string kind, QueueOptions<T>? options)
        : base(kind, options)
    {
        Capacity = options?.Capacity ?? int.MaxValue;
        if (Capacity < 0)
        {
            throw new ArgumentOutOfRangeException(nameof(options), Capacity, $"The Capacity of {Description} cannot be negative. Leave it null for no bound.");
        }

        WhenFull = options?.WhenFull ?? FullPolicy.Wait;
        if (WhenFull is < FullPolicy.Wait or > FullPolicy.DropWrite)
        {
            throw new ArgumentOutOfRangeException(nameof(options), WhenFull, $"The WhenFull of {Description} must be one of the values of FullPolicy.");
        }

        var lifetime = options?.ItemLifetime ?? Timeout.InfiniteTimeSpan;
        if (lifetime <= TimeSpan.Zero && lifetime != Timeout.InfiniteTimeSpan)
        {
            throw new ArgumentOutOfRangeException(nameof(options), lifetime, $"The ItemLifetime of {Description} must be positive. Leave it null to keep items.");
        }

        _lifetime = Clock.Measure(lifetime);
        _alarm = _lifetime == Timestamps.Never ? null : new Alarm(this, DropExpired);
        _onDropped = options?.OnDropped;
        Probe?.Depth = () => Count;
    }

    /// <summary>The number of stored items. Needs no gate.</summary>
    public abstract int Count { get; }

    /// <summary>The error that the queue was completed with. It is written once, before any wait fails for that reason.</summary>
    public ExceptionDispatchInfo? Error { get; private set; }

    protected int Capacity { get; }

    protected FullPolicy WhenFull { get; }

    /// <summary>Whether <see cref="OnWatchedChange"/> is to be called. Guarded by the gate, and never cleared.</summary>
    protected bool IsWatched { get; set; }

    protected bool ItemsExpire => _alarm is not null;

    /// <summary>Needs no gate.</summary>
    protected bool IsCompleted => _isCompleted;

    public void Add(TKey key, T item)
    {
        using (Enter(key, out var now))
        {
            if (!TryPlace(key, item, now, out var error))
            {
                Gate.ThrowOnExit(error ?? (IsCompleted ? Completed() : Full()));
            }
        }
    }

    public bool TryAdd(TKey key, T item)
    {
        using (Enter(key, out var now))
        {
            return TryPlace(key, item, now, out var error) || FalseOrThrow(error);
        }
    }

    public StartedWait BeginAdd(TKey key, T item, in WaitLimit limit)
    {
        using (Enter(key, out var now))
        {
            if (limit.IsCancelled)
            {
                return StartedWait.Cancelled(limit);
            }

            if (TryPlace(key, item, now, out var error))
            {
                return StartedWait.Succeeded;
            }

            if (error is not null || IsCompleted)
            {
                return StartedWait.Failed(error ?? Completed());
            }

            if (!limit.NeedsClock)
            {
                return Block(NewEntry(key, item), now, limit);
            }
        }

        return BeginAdd(key, item, limit.Start(Clock));
    }

    /// <summary>False if the queue had been completed already.</summary>
    public virtual bool Complete(Exception? error)
    {
        using (Enter(out _))
        {
            var isFirst = !IsCompleted;
            if (isFirst)
            {
                Error = error is null ? null : ExceptionDispatchInfo.Capture(error);
                _isCompleted = true;
            }

            // A repeated call does this too, because the first may not have failed every taker yet.
            FailTakers();
            while (_blocked.First?.Adder is { } adder)
            {
                Remove(adder);
                adder.Fail(Completed());
            }

            OnChanged();
            return isFirst;
        }
    }

    public sealed override void Remove(Waiter waiter)
    {
        Gate.AssertHeld();
        if (waiter is Adder adder)
        {
            var entry = adder.Entry!;
            Unblock(entry);
            Unindex(entry);
            entry.TakeItem();
        }
        else
        {
            Unlink(waiter);
        }
    }

    /// <summary>Enters the gate and drops expired items. The timer alone is not enough, since it fires late when the thread pool is busy.</summary>
    /// <param name="now">The timestamp that was read before entering, or 0 if items do not expire.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected Gate.Scope Enter(out long now)
    {
        now = _alarm is null ? 0 : Clock.GetTimestamp();
        return WithoutExpired(Gate.Enter(), now);
    }

    /// <summary>The same, with every gate that is needed to add or take under <paramref name="key"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected Gate.Scope Enter(in TKey key, out long now)
    {
        now = _alarm is null ? 0 : Clock.GetTimestamp();
        return WithoutExpired(EnterGatesOf(key), now);
    }

    protected virtual Gate.Scope EnterGatesOf(in TKey key) => Gate.Enter();

    /// <summary>The oldest add that waits for room.</summary>
    protected QueueEntry<T>? OldestBlocked => _blocked.First;

    protected abstract bool HasRoom { get; }

    /// <summary>When the oldest stored item expires, or <see cref="Timestamps.Never"/>. Only asked if items expire.</summary>
    protected abstract long OldestExpiry { get; }

    /// <summary>Gives the item to its oldest taker, if it has one. With an error, nothing has changed.</summary>
    protected abstract bool TryHandOver(TKey key, T item, out Exception? error);

    /// <summary>Stores an item for which <see cref="TryHandOver"/> has just found no taker.</summary>
    protected abstract void Store(TKey key, T item, long expiresAt);

    /// <summary>Stores the item of an add that was blocked.</summary>
    protected abstract void Store(QueueEntry<T> entry, long expiresAt);

    /// <summary>Removes the oldest stored item.</summary>
    protected abstract QueueEntry<T> UnstoreOldest();

    /// <summary>Removes the newest stored item. Another is stored straight after.</summary>
    protected abstract QueueEntry<T> UnstoreNewest();

    /// <summary>Items have been stored, offered or removed, a taker has parked, or the queue has been completed.</summary>
    protected virtual void OnWatchedChange()
    {
    }

    /// <summary>Makes takes go through the gate, until the queue next stores or gives out an item while no add is blocked.</summary>
    protected virtual void CloseFastPath()
    {
    }

    /// <summary>Adds an entry to the lookup by key, if there is one. <see cref="TryHandOver"/> has just found no taker for its item.</summary>
    protected virtual void Index(TKey key, QueueEntry<T> entry)
    {
    }

    protected virtual void Unindex(QueueEntry<T> entry)
    {
    }

    protected virtual void FailTakers() => FailAll(Completed);

    protected QueueEntry<T>? BlockedAfter(QueueEntry<T> entry) => _blocked.After(entry);

    /// <summary>Takes the item of a blocked add, which then succeeds.</summary>
    protected T TakeBlocked(QueueEntry<T> entry)
    {
        Gate.AssertHeld();
        Unindex(entry);
        Unblock(entry).Succeed();
        return entry.TakeItem();
    }

    /// <summary>Call after removing stored items. It admits blocked adds, and cancels the alarm if the queue is empty.</summary>
    protected void OnUnstored(long now)
    {
        Gate.AssertHeld();
        if (_alarm is { IsSet: true } && Count == 0)
        {
            _alarm.Cancel();
        }

        Refill(now);
        OnChanged();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void OnChanged()
    {
        if (IsWatched)
        {
            OnWatchedChange();
        }
    }

    protected QueueEntry<T> NewEntry(TKey key, T item)
    {
        Gate.AssertHeld();
        var entry = Pool<QueueEntry<T>>.Rent();
        entry.Item = item;
        Index(key, entry);
        return entry;
    }

    protected SourceCompletedException Completed() =>
        new($"{Description} has been completed: it accepts no more items, and has none left for this call.", Error, Gate);

    /// <summary>Returns false. If there is an <paramref name="error"/>, leaving the gate throws it.</summary>
    protected bool FalseOrThrow(Exception? error)
    {
        Gate.AssertHeld();
        if (error is not null)
        {
            Gate.ThrowOnExit(error);
        }

        return false;
    }

    private InvalidOperationException Full() =>
        new($"{Description} is full, at its capacity of {Capacity}. Use TryAdd, or AddAsync to wait for room.");

    private bool TryPlace(TKey key, T item, long now, out Exception? error)
    {
        Gate.AssertHeld();
        error = null;
        if (IsCompleted)
        {
            return false;
        }

        if (TryHandOver(key, item, out error))
        {
            return true;
        }

        if (error is not null || !HasRoom)
        {
            return error is null && WhenFull != FullPolicy.Wait && PlaceByDropping(NewEntry(key, item), now);
        }

        Store(key, item, ExpiryFrom(now));
        SetAlarm();
        OnChanged();
        return true;
    }

    private StartedWait Block(QueueEntry<T> entry, long now, in WaitLimit limit)
    {
        Gate.AssertHeld();
        CloseFastPath();
        var adder = Pool<Adder>.Rent();
        (adder.Entry, entry.Adder) = (entry, adder);
        _blocked.Add(entry);
        WaiterCount++;
        adder.Begin(this, limit);

        // A take on the fast path may have made room since the queue was found full.
        Refill(now);
        OnChanged();
        return new StartedWait(adder);
    }

    private Adder Unblock(QueueEntry<T> entry)
    {
        Gate.AssertHeld();
        var adder = (Adder)entry.Adder!;
        (adder.Entry, entry.Adder) = (null, null);
        _blocked.Remove(entry);
        WaiterCount--;
        return adder;
    }

    /// <summary>Admits blocked adds, oldest first, into whatever room there is.</summary>
    private void Refill(long now)
    {
        Gate.AssertHeld();
        while (_blocked.First is { } entry && HasRoom)
        {
            var adder = Unblock(entry);
            Store(entry, ExpiryFrom(now));
            SetAlarm();
            adder.Succeed();
        }
    }

    private sealed class Adder : Waiter
    {
        public QueueEntry<T>? Entry { get; set; }

        protected override void Recycle() => Pool<Adder>.Return(this);
    }
}
