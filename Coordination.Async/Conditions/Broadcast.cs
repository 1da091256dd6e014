using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// An async lock with change notification, like a monitor: change your fields under the lock and broadcast, and others wait for a
/// condition or watch a stream of snapshots.
/// </summary>
/// <remarks>
/// <para>
/// The lock is not re-entrant. A callback runs on the caller's stack if the lock is free, and otherwise on a pool thread with the
/// caller's <see cref="AsyncLocal{T}"/> values. An exception from a callback frees the lock.
/// </para>
/// <para>
/// Fairness: the lock is FIFO. A broadcast wakes every waiter, and each looks at the state when its turn at the lock comes, so it
/// can miss a state that lasts only briefly.
/// </para>
/// </remarks>
/// <example><code>
/// var changes = new Broadcast();
/// var done = 0;
/// var finished = changes.WaitAsync(_ => done == 1, token);
/// using (var guard = await changes.LockAsync(token))
/// {
///     done++;
///     guard.Broadcast();
/// }
///
/// await finished;
/// Console.WriteLine(done); // prints 1
/// </code></example>
[DebuggerDisplay("{_lock.Queue.Description,nq}, IsHeld = {_lock.Queue.IsHeld}, WaiterCount = {_lock.WaiterCount} for the lock, {Changes.WaiterCount} for a change")]
public sealed partial class Broadcast
{
    private readonly OnePermit _lock = new();

    // Made when first needed.
    private ChangeQueue? _changes;

    /// <summary>Creates a broadcast whose lock is free.</summary>
    public Broadcast(PrimitiveOptions? options = null)
    {
        _lock.Configure(options);
        _changes = WaitQueue.CanBeCreatedLazily(options) ? null : new ChangeQueue(this, _lock.Queue, options);
    }

    /// <summary>The number of calls that are waiting now, for the lock or for a broadcast.</summary>
    public int WaiterCount => Volatile.Read(ref _changes)?.CountWaits() ?? _lock.WaiterCount;

    internal ChangeQueue Changes => Volatile.Read(ref _changes) ?? Interlocked.CompareExchange(ref _changes, new ChangeQueue(this, _lock.Queue, options: null), null) ?? _changes;

    /// <inheritdoc cref="AsyncLocker.LockAsync(CancellationToken)"/>
    public ValueTask<BroadcastGuard> LockAsync(CancellationToken cancellationToken = default) =>
        BeginLock(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AsyncLocker.LockAsync(TimeSpan, CancellationToken)"/>
    public ValueTask<BroadcastGuard> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginLock(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AsyncLocker.TryLockAsync"/>
    public ValueTask<BroadcastGuard?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginLock(WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <inheritdoc cref="AsyncLocker.TryLock"/>
    public bool TryLock(out BroadcastGuard guard)
    {
        var taken = _lock.TryAcquire(1, out var handle);
        guard = taken ? new BroadcastGuard(this, handle) : default;
        return taken;
    }

    /// <summary>Waits until <paramref name="condition"/> is true, checking it under the lock now and after each broadcast by someone else.</summary>
    /// <remarks>The wait ends without the lock.</remarks>
    /// <param name="condition">Reads the state that the lock protects. If it throws, the wait fails.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(Func<BroadcastGuard, bool> condition, CancellationToken cancellationToken = default) =>
        BeginWait(condition, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{BroadcastGuard, bool}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(Func<BroadcastGuard, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginWait(condition, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{BroadcastGuard, bool}, CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitAsync(Func<BroadcastGuard, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginWait(condition, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Yields the first snapshot, then after each broadcast any that differs from the last one yielded.</summary>
    /// <remarks>
    /// Snapshots are taken under the lock and yielded outside it. So a slow reader holds up no writer, skips ahead, and
    /// always reaches the latest state.
    /// </remarks>
    /// <param name="snapshot">Copies the state into an immutable value.</param>
    /// <param name="comparer">Decides whether two snapshots are equal; the default comparer if null.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/watch/*"/>
    public IAsyncEnumerable<T> WatchAsync<T>(Func<T> snapshot, IEqualityComparer<T>? comparer = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(snapshot);
        return new SubscribedStream<T>(() => new SnapshotWatcher<T>(Changes, snapshot, comparer ?? EqualityComparer<T>.Default), cancellationToken);
    }

    internal void BroadcastChange(LockHandle held)
    {
        if (!_lock.IsHeldBy(held) || Volatile.Read(ref _changes) is { HasListeners: true })
        {
            Changes.BroadcastChange(held);
        }
    }

    private StartedWait<BroadcastGuard> BeginLock(in WaitLimit limit) =>
        !limit.IsCancelled && _lock.TryAcquireFast(1, out var handle) ? new StartedWait<BroadcastGuard>(new BroadcastGuard(this, handle)) : BeginLockUnderGate(limit);

    private StartedWait<BroadcastGuard> BeginLockUnderGate(in WaitLimit limit)
    {
        var lockQueue = _lock.Queue;
        if (lockQueue.NeedsTracking(limit))
        {
            return PausedWait.IfChosen(BeginLockUnderGate(lockQueue.Track(1, limit)), limit);
        }

        using (lockQueue.Gate.Enter())
        {
            if (!limit.IsCancelled && lockQueue.CanTake(1))
            {
                return new StartedWait<BroadcastGuard>(new BroadcastGuard(this, lockQueue.TakeHandle(1, limit.Tracked())));
            }

            if (!limit.NeedsClock)
            {
                var waiter = Pool<GuardWaiter>.Rent();
                (waiter.Owner, waiter.Weight) = (this, 1);
                lockQueue.Park(waiter, limit);
                return new StartedWait<BroadcastGuard>(waiter, waiter.Version);
            }
        }

        return BeginLockUnderGate(limit.Start(lockQueue.Clock));
    }

    private StartedWait BeginWait(Func<BroadcastGuard, bool> condition, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(condition);
        if (limit.IsCancelled || !_lock.TryAcquireFast(1, out var held))
        {
            return CallbackWaiter.BeginWithoutLock(Changes, condition, limit);
        }

        // If the wait parks, that ends the hold, and disposing the handle does nothing.
        using (held)
        {
            try
            {
                if (condition(BroadcastGuard.ForCallback(this, held)))
                {
                    return StartedWait.Succeeded;
                }
            }
            catch (Exception error)
            {
                return StartedWait.Failed(error);
            }

            return CallbackWaiter.BeginAfterFailedCheck(Changes, condition, held, limit);
        }
    }

    private StartedWait BeginAction(Action<BroadcastGuard> action, in WaitLimit limit)
    {
        if (limit.IsCancelled || !(_lock.TryAcquireInline(1, out var held) || _lock.TryAcquireFast(1, out held)))
        {
            return CallbackWaiter.BeginWithoutLock(Changes, action, limit);
        }

        var wait = StartedWait.Succeeded;
        try
        {
            action(BroadcastGuard.ForCallback(this, held));
        }
        catch (Exception error)
        {
            wait = StartedWait.Failed(error);
        }

        held.Dispose();
        return wait;
    }

    private sealed class OnePermit() : PermitCount(1)
    {
        /// <summary>False also for a handle that a wait has borrowed, which only the gate's holder can judge.</summary>
        public bool IsHeldBy(LockHandle handle) =>
            handle.Hold == this ? Generation == handle.Generation && Borrower is null : handle is { IsCurrent: true, Hold.Borrower: null };

        protected override LockQueue NewQueue(PrimitiveOptions? options) => new(this, 1, nameof(Broadcast), options);
    }
}
