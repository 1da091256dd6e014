namespace Coordination.Async;

/// <summary>
/// An async mutex: a thread-safe lock that can be held across an <c>await</c>. Use it in place of <c>lock</c> or
/// <c>SemaphoreSlim(1, 1)</c>.
/// </summary>
/// <remarks>
/// <para>It is not re-entrant: a holder that locks again waits for itself.</para>
/// <para>
/// Fairness: waiters are served strictly first in, first out (FIFO), in the order of their calls.
/// <see cref="AsyncLocker.TryLock"/> overtakes nobody.
/// </para>
/// </remarks>
/// <example><code>
/// var mutex = new AsyncLock();
/// using (await mutex.LockAsync(token))
/// {
///     await Task.Yield(); // The lock stays held across an await.
///     Console.WriteLine(mutex.TryLock(out _)); // prints False
/// }
/// </code></example>
public sealed class AsyncLock : AsyncLocker
{
    /// <summary>Creates a free lock.</summary>
    public AsyncLock(PrimitiveOptions? options = null)
        : base(new OnePermit()) => Count.Configure(options);

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Count.WaiterCount;

    internal override int Weight => 1;

    private sealed class OnePermit() : PermitCount(1)
    {
        protected override LockQueue NewQueue(PrimitiveOptions? options) => new(this, 1, nameof(AsyncLock), options);
    }
}
