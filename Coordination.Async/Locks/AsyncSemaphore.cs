using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A count of permits, given out in arrival order: a large request at the head is not overtaken by small ones.</summary>
/// <remarks>
/// <see cref="LockAsync(CancellationToken)"/> borrows a permit until its handle is disposed.
/// <see cref="WaitAsync(CancellationToken)"/> takes one for good, and <see cref="Release"/> adds some.
/// </remarks>
[DebuggerDisplay("{Permits.Queue.Description,nq}, CurrentCount = {Permits.Free}, WaiterCount = {WaiterCount}")]
public sealed class AsyncSemaphore
{
    /// <summary>Creates a semaphore with <paramref name="initialCount"/> permits, which can never have more than <paramref name="maxCount"/>.</summary>
    public AsyncSemaphore(int initialCount, int maxCount = int.MaxValue, PrimitiveOptions? options = null)
    {
        Argument.InRange(maxCount, 1);
        Permits = new SemaphoreCount(Argument.InRange(initialCount, 0, maxCount), maxCount, nameof(AsyncSemaphore));
        Permits.Configure(options);
    }

    /// <summary>The number of permits that are free now.</summary>
    public int CurrentCount => Permits.Available;

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Permits.WaiterCount;

    internal SemaphoreCount Permits { get; }

    /// <summary>Waits for a permit. Dispose the result to give it back.</summary>
    /// <remarks>A wait that is cancelled or runs out of time holds nothing.</remarks>
    public ValueTask<LockHandle> LockAsync(CancellationToken cancellationToken = default) =>
        !cancellationToken.IsCancellationRequested && Permits.TryAcquireInline(1, out var handle)
            ? new ValueTask<LockHandle>(handle)
            : LockManyAsync(1, cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<LockHandle> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        LockManyAsync(1, timeout, cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
    public ValueTask<LockHandle?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        TryLockManyAsync(1, timeout, cancellationToken);

    /// <summary>Waits for several permits, and takes them all at once. Dispose the result to give them back.</summary>
    /// <inheritdoc cref="LockAsync(CancellationToken)" path="/remarks"/>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="permits"/> is below 1 or above the semaphore's maximum.</exception>
    public ValueTask<LockHandle> LockManyAsync(int permits, CancellationToken cancellationToken = default) =>
        Begin(permits, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockManyAsync(int, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<LockHandle> LockManyAsync(int permits, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(permits, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockManyAsync(int, CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
    public ValueTask<LockHandle?> TryLockManyAsync(int permits, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(permits, WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Waits for a permit, and takes it for good.</summary>
    /// <remarks>A wait that is cancelled or runs out of time takes nothing.</remarks>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        Permits.TakeForGood(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.TakeForGood(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.TakeForGood(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Takes a permit for good, if that needs no waiting and overtakes nobody.</summary>
    public bool TryWait() => Permits.TryTakeForGood();

    /// <summary>Adds permits.</summary>
    /// <exception cref="SemaphoreFullException">With those that handles hold, there would be more than the maximum. None is added.</exception>
    public void Release(int permits = 1)
    {
        if (!Permits.TryAdd(Argument.InRange(permits, 1)))
        {
            throw new SemaphoreFullException(
                $"Releasing {permits} would take {Permits.Queue.Description} past its maximum of {Permits.Max}. Release only what WaitAsync took; dispose what LockAsync gave.");
        }
    }

    private StartedWait<LockHandle> Begin(int permits, in WaitLimit limit) => Permits.Acquire(Argument.InRange(permits, 1, Permits.Max), limit);
}
