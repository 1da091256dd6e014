using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A first-come, first-served lock over your own fields, joined to the news that they changed.</summary>
/// <remarks>
/// The lock is not re-entrant. A callback runs on the caller's stack if the lock is free, and otherwise on a pool thread
/// with the caller's <see cref="AsyncLocal{T}"/> values. An exception from a callback frees the lock.
/// </remarks>
[DebuggerDisplay("{_lock.Description,nq}, IsHeld = {_lock.IsHeld}, WaiterCount = {_lock.WaiterCount} for the lock, {Changes.WaiterCount} for a change")]
public sealed partial class Broadcast
{
    private readonly Permits _lock;

    // Changed under the gate by a holder of the lock, so either is enough to read them.
    private long _broadcasts;
    private Promise _ready;

    /// <summary>Creates a broadcast whose lock is free.</summary>
    public Broadcast(PrimitiveOptions? options = null)
    {
        _lock = new Permits(1, nameof(Broadcast), options);
        Changes = new ChangeQueue(this, _lock, options);
    }

    /// <summary>The number of waits that are parked now, for the lock or for a broadcast.</summary>
    public int WaiterCount
    {
        get
        {
            // Waiters move between the two queues, and no user code ever runs under this gate.
            using (_lock.Gate.Enter())
            {
                return _lock.WaiterCount + Changes.WaiterCount;
            }
        }
    }

    internal ChangeQueue Changes { get; }

    /// <inheritdoc cref="AsyncLocker.LockAsync(CancellationToken)"/>
    public ValueTask<BroadcastGuard> LockAsync(CancellationToken cancellationToken = default) =>
        BeginLock(new Limit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AsyncLocker.LockAsync(TimeSpan, CancellationToken)"/>
    public ValueTask<BroadcastGuard> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginLock(_lock.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AsyncLocker.TryLockAsync"/>
    public ValueTask<BroadcastGuard?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginLock(_lock.TryWithin(timeout, cancellationToken)).OrNull();

    /// <inheritdoc cref="AsyncLocker.TryLock"/>
    public bool TryLock(out BroadcastGuard guard)
    {
        var taken = _lock.OwnHold.TryTakeFast(out var handle) || _lock.TryAcquire(1, out handle);
        guard = taken ? new BroadcastGuard(this, handle) : default;
        return taken;
    }

    /// <summary>Waits until <paramref name="condition"/> is true, checking it under the lock now and after each broadcast by someone else.</summary>
    /// <remarks>The wait ends without the lock.</remarks>
    public ValueTask WaitAsync(Func<BroadcastGuard, bool> condition, CancellationToken cancellationToken = default) =>
        BeginWait(condition, new Limit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{BroadcastGuard, bool}, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask WaitAsync(Func<BroadcastGuard, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginWait(condition, _lock.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{BroadcastGuard, bool}, CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TryWaitAsync(Func<BroadcastGuard, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginWait(condition, _lock.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Yields the first snapshot, then after each broadcast any that differs from the last one yielded.</summary>
    /// <remarks>
    /// Snapshots are taken under the lock and yielded outside it. So a slow reader holds up no writer, skips ahead, and
    /// always reaches the latest state.
    /// </remarks>
    public IAsyncEnumerable<T> WatchAsync<T>(Func<T> snapshot, IEqualityComparer<T>? comparer = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(snapshot);
        return new WaitingStream<T>(stop => Watch(snapshot, comparer ?? EqualityComparer<T>.Default, stop), cancellationToken);
    }

    internal void Announce(LockHandle held)
    {
        using (_lock.Gate.Enter())
        {
            if (Changes.RequireHeld(held, mayBeLent: true))
            {
                _broadcasts++;
                Changes.Broadcast();
                _ready.Keep(_lock.Gate);
            }
        }
    }

    internal Task Ready(LockHandle held)
    {
        using (_lock.Gate.Enter())
        {
            return Changes.RequireHeld(held, mayBeLent: true) ? _ready.GetTask(_lock) : Task.CompletedTask;
        }
    }

    private Wait<BroadcastGuard> BeginLock(in Limit limit)
    {
        if (!limit.IsCancelled && _lock.OwnHold.TryTakeFast(out var handle))
        {
            return new Wait<BroadcastGuard>(new BroadcastGuard(this, handle));
        }

        using (_lock.Gate.Enter())
        {
            if (!limit.IsCancelled && _lock.TryTake(1))
            {
                return new Wait<BroadcastGuard>(new BroadcastGuard(this, _lock.NewHandle(1)));
            }

            var waiter = Pool<GuardWaiter>.Rent();
            waiter.Owner = this;
            waiter.Weight = 1;
            _lock.Park(waiter, limit);
            return new Wait<BroadcastGuard>(waiter, waiter.Version);
        }
    }

    private Wait BeginWait(Func<BroadcastGuard, bool> condition, in Limit limit)
    {
        ArgumentNullException.ThrowIfNull(condition);
        return BeginCallback(condition, limit);
    }

    /// <param name="callback">The predicate or action.</param>
    /// <param name="limit">What may end the wait.</param>
    /// <param name="seen">The number of broadcasts that the callback has seen already, if it counts them.</param>
    private Wait BeginCallback(Delegate callback, in Limit limit, long seen = -1)
    {
        var waiter = Pool<StateWaiter>.Rent();
        bool hasLock;
        using (_lock.Gate.Enter())
        {
            hasLock = waiter.Start(Changes, callback, sleepsFirst: seen == _broadcasts, limit);
        }

        if (hasLock)
        {
            waiter.CheckFirst();
        }

        return new Wait(waiter);
    }

    private async IAsyncEnumerable<T> Watch<T>(Func<T> snapshot, IEqualityComparer<T> comparer, StreamStop stop)
    {
        using var link = stop;
        var seen = -1L;
        var last = default(Maybe<T>);
        Func<BroadcastGuard, bool> hasChanged = _ =>
        {
            seen = _broadcasts;
            var next = snapshot();
            if (last.TryGetValue(out var previous) && comparer.Equals(previous, next))
            {
                return false;
            }

            last = new Maybe<T>(next);
            return true;
        };

        while (true)
        {
            try
            {
                await BeginCallback(hasChanged, new Limit(stop.Token), seen).AsValueTask().ConfigureAwait(false);
            }
            catch (OperationCanceledException cancelled) when (stop.Caused(cancelled))
            {
                stop.ThrowUnlessDisposed();
                yield break;
            }

            yield return last.Value;
        }
    }
}
