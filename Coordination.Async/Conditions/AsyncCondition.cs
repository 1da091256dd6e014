using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// An async condition variable, like <see cref="Monitor.Wait(object)"/> and <see cref="Monitor.Pulse"/>: it releases a lock,
/// waits for a signal, and takes the lock back.
/// </summary>
/// <remarks>
/// <para>Any number of conditions may share one lock, which may be the read side of an <see cref="AsyncReaderWriterLock"/>.</para>
/// <para>Fairness: <see cref="Signal"/> wakes the oldest waiter (FIFO). A woken waiter then queues for the lock like any other caller.</para>
/// </remarks>
/// <example><code>
/// var mutex = new AsyncLock();
/// var changed = new AsyncCondition(mutex);
/// var paused = true;
/// using var held = await mutex.LockAsync(token);
/// var resume = Task.Run(async () =>
/// {
///     using var mine = await mutex.LockAsync(token);
///     paused = false;
///     changed.Broadcast();
/// });
/// await changed.WaitUntilAsync(held, () => !paused, token);
/// Console.WriteLine(paused); // prints False
/// await resume;
/// </code></example>
[DebuggerDisplay("{_queue.Description,nq}, WaiterCount = {WaiterCount}")]
public sealed class AsyncCondition
{
    private readonly ConditionQueue _queue;

    /// <summary>Creates a condition on <paramref name="locker"/>, whose clock it follows unless it is given its own.</summary>
    public AsyncCondition(AsyncLocker locker, PrimitiveOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(locker);
        Locker = locker;
        _queue = new ConditionQueue(locker.Queue, locker.Weight, nameof(AsyncCondition), options);
    }

    /// <summary>The lock that waiters hold.</summary>
    public AsyncLocker Locker { get; }

    /// <summary>The number of waits that are waiting for a signal. One that is taking the lock back is in the lock's count instead.</summary>
    public int WaiterCount => _queue.WaiterCount;

    /// <summary>Gives up <paramref name="held"/> and waits for a signal, in one step.</summary>
    /// <remarks>
    /// However the wait ends, the lock is held again by then and <paramref name="held"/> is still its handle. Disposing
    /// <paramref name="held"/> during the wait fails the wait, without the lock.
    /// </remarks>
    /// <param name="held">The handle with which the caller holds <see cref="Locker"/>.</param>
    /// <exception cref="SynchronizationLockException"><paramref name="held"/> is disposed, or is not a handle of <see cref="Locker"/>.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/condition/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(LockHandle held, CancellationToken cancellationToken = default) =>
        _queue.Sleep(held, null, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(LockHandle, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(LockHandle held, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.Sleep(held, null, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(LockHandle, CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitAsync(LockHandle held, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.Sleep(held, null, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Waits until <paramref name="condition"/> is true, checking it under the lock now and after each signal.</summary>
    /// <remarks>
    /// However the wait ends, the lock is held again by then. After a signal the condition is checked, on a pool thread,
    /// before the token or the deadline. A timeout covers the whole loop.
    /// </remarks>
    /// <param name="held">The handle with which the caller holds <see cref="Locker"/>.</param>
    /// <param name="condition">Reads the state that the lock protects. If it throws, the wait fails.</param>
    /// <exception cref="SynchronizationLockException"><paramref name="held"/> is disposed, or is not a handle of <see cref="Locker"/>.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/condition/* | waits/cancelled/*"/>
    public ValueTask WaitUntilAsync(LockHandle held, Func<bool> condition, CancellationToken cancellationToken = default) =>
        BeginUntil(held, condition, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitUntilAsync(LockHandle, Func{bool}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitUntilAsync(LockHandle held, Func<bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginUntil(held, condition, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitUntilAsync(LockHandle, Func{bool}, CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitUntilAsync(LockHandle held, Func<bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginUntil(held, condition, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Wakes the oldest waiter. The lock need not be held. With no waiter the signal is forgotten.</summary>
    public void Signal()
    {
        using (_queue.Gate.Enter())
        {
            _queue.Signal();
        }
    }

    /// <summary>Wakes all who wait now, and nobody who comes later. The lock need not be held.</summary>
    public void Broadcast()
    {
        using (_queue.Gate.Enter())
        {
            _queue.Broadcast();
        }
    }

    private StartedWait BeginUntil(LockHandle held, Func<bool> condition, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(condition);
        return _queue.Sleep(held, condition, limit);
    }
}
