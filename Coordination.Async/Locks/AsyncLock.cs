namespace Coordination.Async;

/// <summary>A first-come, first-served lock that can be held across an <c>await</c>.</summary>
/// <remarks>It is not re-entrant: a holder that locks again waits for itself.</remarks>
public sealed class AsyncLock : AsyncLocker
{
    /// <summary>Creates a free lock.</summary>
    public AsyncLock(PrimitiveOptions? options = null)
        : base(new Permits(1, nameof(AsyncLock), options), weight: 1)
    {
    }

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Permits.WaiterCount;
}
