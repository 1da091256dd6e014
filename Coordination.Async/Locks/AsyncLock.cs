namespace Coordination.Async;

/// <summary>A first-come, first-served lock that can be held across an <c>await</c>.</summary>
/// <remarks>It is not re-entrant: a holder that locks again waits for itself.</remarks>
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
