using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// An async counting semaphore, to throttle or limit concurrency. Like <see cref="SemaphoreSlim"/>, but FIFO, and with permits
/// that <c>using</c> gives back.
/// </summary>
/// <remarks>
/// <para>
/// <see cref="LockAsync(CancellationToken)"/> borrows a permit until its handle is disposed.
/// <see cref="WaitAsync(CancellationToken)"/> takes one with no handle, and <see cref="Release"/> adds some.
/// </para>
/// <para>
/// Fairness: waiters are served strictly first in, first out (FIFO), in the order of their calls. A large request at the head of
/// the queue is not overtaken by small ones.
/// </para>
/// </remarks>
/// <example><code>
/// var uploads = new AsyncSemaphore(4);
/// using (await uploads.LockAsync(token))
/// {
///     Console.WriteLine(uploads.CurrentCount); // prints 3
/// }
///
/// Console.WriteLine(uploads.CurrentCount); // prints 4
/// </code></example>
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
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask<LockHandle> LockAsync(CancellationToken cancellationToken = default) =>
        !cancellationToken.IsCancellationRequested && Permits.TryAcquireInline(1, out var handle)
            ? new ValueTask<LockHandle>(handle)
            : LockManyAsync(1, cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<LockHandle> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        LockManyAsync(1, timeout, cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<LockHandle?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        TryLockManyAsync(1, timeout, cancellationToken);

    /// <summary>Blocks the calling thread until it has borrowed a permit. Dispose the result to release it.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/block/* | waits/lock/* | waits/cancelled/*"/>
    public LockHandle Lock(CancellationToken cancellationToken = default) => Lock(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="Lock(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public LockHandle Lock(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.Acquire(1, WaitLimit.Within(timeout, cancellationToken)).Block(timeout);

    /// <summary>Waits for several permits, and takes them all at once. Dispose the result to give them back.</summary>
    /// <param name="permits">How many permits to take.</param>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="permits"/> is below 1 or above the semaphore's maximum.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask<LockHandle> LockManyAsync(int permits, CancellationToken cancellationToken = default) =>
        Begin(permits, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockManyAsync(int, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<LockHandle> LockManyAsync(int permits, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(permits, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockManyAsync(int, CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<LockHandle?> TryLockManyAsync(int permits, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(permits, WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Waits for a permit and takes it, as <see cref="SemaphoreSlim.WaitAsync()"/> does. Only <see cref="Release"/> puts one back.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        Permits.TakeForGood(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.TakeForGood(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Permits.TakeForGood(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Takes a permit without waiting, if one is free and nobody is queued. Only <see cref="Release"/> puts one back.</summary>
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
