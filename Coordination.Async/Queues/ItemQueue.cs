using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>What both queues share: storage, capacity, blocked adds, expiry and completion.</summary>
/// <remarks>A derived queue says how an item finds its taker, and a taker its item.</remarks>
/// <typeparam name="TKey">What an item is added under.</typeparam>
/// <typeparam name="T">The type of the items.</typeparam>
internal abstract class ItemQueue<TKey, T> : WaitQueue
{
    private readonly int _capacity;
    private readonly long _lifetime;
    private readonly Action<T>? _onDropped;
    private readonly Alarm? _alarm;

    // Guarded by Gate. No stored or blocked item matches a parked taker. Adds are blocked only while the queue is full.
    private Ring<Entry<T>> _stored;
    private Ring<Entry<T>> _blocked;
    private volatile int _count;
    private ExceptionDispatchInfo? _error;

    protected ItemQueue(string kind, QueueOptions<T>? options)
        : base(kind, options)
    {
        _capacity = options?.Capacity ?? int.MaxValue;
        if (_capacity < 0)
        {
            throw new ArgumentOutOfRangeException(nameof(options), _capacity, $"The Capacity of {Description} cannot be negative. Leave it null for no bound.");
        }

        var lifetime = options?.ItemLifetime ?? Timeout.InfiniteTimeSpan;
        if (lifetime <= TimeSpan.Zero && lifetime != Timeout.InfiniteTimeSpan)
        {
            throw new ArgumentOutOfRangeException(nameof(options), lifetime, $"The ItemLifetime of {Description} must be positive. Leave it null to keep items.");
        }

        _lifetime = Clock.Measure(lifetime);
        _alarm = _lifetime == Timestamps.Never ? null : new Alarm(this);
        _onDropped = options?.OnDropped;
        Probe?.Depth = () => _count;
    }

    public int Count => _count;

    protected bool IsCompleted { get; private set; }

    /// <summary>The oldest item that can be taken, stored or blocked.</summary>
    protected Entry<T>? OldestEntry => _stored.First ?? _blocked.First;

    public void Add(TKey key, T item)
    {
        using (Enter(out var now))
        {
            if (!TryPlace(key, item, now, out var error))
            {
                Gate.ThrowOnExit(error ?? (IsCompleted ? Completed() : Full()));
            }
        }
    }

    public bool TryAdd(TKey key, T item)
    {
        using (Enter(out var now))
        {
            return TryPlace(key, item, now, out var error) || Refuse(error);
        }
    }

    public Wait BeginAdd(TKey key, T item, in Limit limit)
    {
        using (Enter(out var now))
        {
            return limit.IsCancelled ? Wait.Cancelled(limit)
                : TryPlace(key, item, now, out var error) ? Wait.Succeeded
                : error is not null || IsCompleted ? Wait.Failed(error ?? Completed())
                : Block(NewEntry(key, item), limit);
        }
    }

    public int Clear()
    {
        using (Enter(out var now))
        {
            var cleared = _count;
            while (_stored.First is { } entry)
            {
                Drop(entry, hasExpired: false);
            }

            CountDrops(cleared, "cleared");
            Refill(now);
            return cleared;
        }
    }

    public void Complete(Exception? error)
    {
        using (Enter(out _))
        {
            if (IsCompleted)
            {
                return;
            }

            (IsCompleted, _error) = (true, error is null ? null : ExceptionDispatchInfo.Capture(error));
            while (_blocked.First?.Adder is { } adder)
            {
                Withdraw(adder);
                adder.Fail(Completed());
            }

            FailTakers();
        }
    }

    public sealed override void Withdraw(Waiter waiter)
    {
        if (waiter is Adder adder)
        {
            var entry = adder.Entry!;
            Unblock(entry);
            Unindex(entry);
            entry.Open();
        }
        else
        {
            WithdrawTaker(waiter);
        }
    }

    /// <summary>Enters the gate, and drops the items whose time is up, since the timer is late when the pool is busy.</summary>
    /// <param name="now">The time to pass to whatever may store an item.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected Gate.Scope Enter(out long now)
    {
        now = _alarm is null ? 0 : Clock.GetTimestamp();
        var visit = Gate.Enter();
        if (_alarm is not null && _stored.First?.ExpiresAt <= now)
        {
            DropExpired(now);
        }

        return visit;
    }

    // Everything below needs the gate.

    /// <summary>Gives the item to its oldest taker, if it has one. With an error, nothing has changed.</summary>
    protected abstract bool TryHandOver(TKey key, T item, out Exception? error);

    /// <summary>Notes the entry of the item that <see cref="TryHandOver"/> has just turned down.</summary>
    protected virtual void Index(TKey key, Entry<T> entry)
    {
    }

    protected virtual void Unindex(Entry<T> entry)
    {
    }

    protected abstract void WithdrawTaker(Waiter taker);

    protected abstract void FailTakers();

    protected Entry<T>? After(Entry<T> entry) => entry.Adder is null ? _stored.After(entry) ?? _blocked.First : _blocked.After(entry);

    /// <summary>Serves a wait that need not park.</summary>
    protected Wait<T> Take(Entry<T> entry, long now, in Limit limit) => limit.TryClaim() ? new Wait<T>(Take(entry, now)) : default;

    protected T Take(Entry<T> entry, long now)
    {
        Unindex(entry);
        if (entry.Adder is null)
        {
            Unstore(entry);
            Refill(now);
        }
        else
        {
            Unblock(entry).Succeed();
        }

        return entry.Open();
    }

    protected SourceCompletedException Completed() =>
        new($"{Description} has been completed: it accepts no more items, and has none left for this call.", _error, Gate);

    /// <summary>Ends a <c>TryTake</c> with what its search found: an entry, nothing, or the user's exception.</summary>
    protected bool TryTake(Entry<T>? entry, Exception? error, long now, [MaybeNullWhen(false)] out T item)
    {
        item = entry is null ? default : Take(entry, now);
        return entry is not null || Refuse(error);
    }

    private InvalidOperationException Full() =>
        new($"{Description} is full, at its capacity of {_capacity}. Use TryAdd, or AddAsync to wait for room.");

    private bool Refuse(Exception? error)
    {
        if (error is not null)
        {
            Gate.ThrowOnExit(error);
        }

        return false;
    }

    private bool TryPlace(TKey key, T item, long now, out Exception? error)
    {
        error = null;
        if (IsCompleted)
        {
            return false;
        }

        if (TryHandOver(key, item, out error))
        {
            return true;
        }

        if (error is not null || _count == _capacity)
        {
            return false;
        }

        Store(NewEntry(key, item), now);
        return true;
    }

    private Entry<T> NewEntry(TKey key, T item)
    {
        var entry = Pool<Entry<T>>.Rent();
        entry.Item = item;
        Index(key, entry);
        return entry;
    }

    private void Store(Entry<T> entry, long now)
    {
        _stored.Add(entry);
        _count++;
        if (_alarm is not null)
        {
            entry.ExpiresAt = Timestamps.Add(now, _lifetime);
            SetAlarm();
        }
    }

    private void Unstore(Entry<T> entry)
    {
        _stored.Remove(entry);
        if (--_count == 0 && _alarm is { Slot: not 0 })
        {
            Deadlines.Remove(_alarm);
        }
    }

    private void Drop(Entry<T> entry, bool hasExpired)
    {
        Unindex(entry);
        Unstore(entry);
        if (_onDropped is null)
        {
            entry.Open();
        }
        else
        {
            (entry.OnDropped, entry.HasExpired) = (_onDropped, hasExpired);
            Gate.DeferCallback(entry);
        }
    }

    private void CountDrops(int count, string reason) => Probe?.CountLater(Gate, Instruments.DroppedItems, count, Instruments.DropTag(reason));

    private Wait Block(Entry<T> entry, in Limit limit)
    {
        var adder = Pool<Adder>.Rent();
        (adder.Entry, entry.Adder) = (entry, adder);
        _blocked.Add(entry);
        WaiterCount++;
        adder.Begin(this, limit);
        return new Wait(adder);
    }

    private Adder Unblock(Entry<T> entry)
    {
        var adder = (Adder)entry.Adder!;
        (adder.Entry, entry.Adder) = (null, null);
        _blocked.Remove(entry);
        WaiterCount--;
        return adder;
    }

    /// <summary>Admits blocked adds, oldest first, into whatever room there is.</summary>
    private void Refill(long now)
    {
        while (_blocked.First is { } entry && _count < _capacity)
        {
            var adder = Unblock(entry);
            Store(entry, now);
            adder.Succeed();
        }
    }

    private void SetAlarm()
    {
        if (_alarm!.Slot == 0 && _stored.First is { } oldest)
        {
            Deadlines.Add(_alarm, oldest.ExpiresAt);
        }
    }

    private void DropExpired(long now)
    {
        var before = _count;
        while (_stored.First is { } entry && entry.ExpiresAt <= now)
        {
            Drop(entry, hasExpired: true);
        }

        CountDrops(before - _count, "expired");
        Refill(now);
        SetAlarm();
    }

    /// <summary>Items expire in the order they were stored, so one deadline, no later than the oldest's, serves all.</summary>
    private sealed class Alarm(ItemQueue<TKey, T> queue) : Node
    {
        public override void Expire(long now) => queue.DropExpired(now);
    }

    private sealed class Adder : Waiter
    {
        public Entry<T>? Entry { get; set; }

        protected override void Recycle() => Pool<Adder>.Return(this);
    }
}
