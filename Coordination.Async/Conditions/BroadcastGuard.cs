namespace Coordination.Async;

/// <summary>The held lock of a <see cref="Async.Broadcast"/>. Use it to announce a change or wait for one, and dispose it to release the lock.</summary>
/// <remarks>
/// <para>
/// Once the lock has been released, <see cref="Dispose"/> does nothing and the other members throw
/// <see cref="SynchronizationLockException"/>.
/// </para>
/// <para>Fairness: a broadcast wakes every waiter, and they take the lock back one at a time, through its FIFO queue.</para>
/// </remarks>
/// <example><code>
/// var changes = new Broadcast();
/// var isOpen = false;
/// using var guard = await changes.LockAsync(token);
/// var open = changes.HoldLockAsync(other => { isOpen = true; other.Broadcast(); }, token);
/// while (!isOpen)
/// {
///     await guard.WaitAsync(token); // Releases the lock while it waits.
/// }
///
/// await open;
/// Console.WriteLine(isOpen); // prints True
/// </code></example>
public readonly struct BroadcastGuard : IDisposable
{
    private readonly Broadcast? _owner;
    private readonly LockHandle _handle;

    // A synchronous callback's guard can neither end the hold nor wait.
    private readonly bool _isForCallback;

    internal BroadcastGuard(Broadcast owner, LockHandle handle, bool isForCallback = false) => (_owner, _handle, _isForCallback) = (owner, handle, isForCallback);

    private Broadcast Owner => _owner
        ?? throw new SynchronizationLockException("A default BroadcastGuard holds no lock. Get one from Broadcast.LockAsync.");

    /// <summary>Says that the state has changed. Waiters look at it once this hold has ended.</summary>
    public void Broadcast() => Owner.BroadcastChange(_handle);

    /// <summary>A task that completes at the next <see cref="Broadcast"/>. Await it after <see cref="Dispose"/>.</summary>
    public Task Ready() => Owner.Changes.Ready(_handle);

    /// <summary>Gives up the lock and waits for the next <see cref="Broadcast"/>, in one step.</summary>
    /// <remarks>However the wait ends, the lock is held again by then and this is still its guard. The guard of a synchronous callback cannot wait.</remarks>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/condition/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        Sleep(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Sleep(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Sleep(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Releases the lock, if this guard still holds it.</summary>
    /// <remarks>A synchronous callback keeps the lock until it returns, even if it disposes its guard.</remarks>
    public void Dispose() => (_isForCallback ? default : _handle).Dispose();

    internal static BroadcastGuard ForCallback(Broadcast owner, LockHandle handle) => new(owner, handle, isForCallback: true);

    private StartedWait Sleep(in WaitLimit limit) => _isForCallback && _handle.IsCurrent
        ? throw Owner.Changes.Unusable(LockQueue.CallbackCannotWait)
        : Owner.Changes.Sleep(_handle, null, limit);
}
