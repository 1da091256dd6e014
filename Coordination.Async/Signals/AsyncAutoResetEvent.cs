using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A turnstile: each <see cref="Set"/> lets the oldest waiter through, or else the next to come. It starts unset.</summary>
[DebuggerDisplay("{Permits.Queue.Description,nq}, Set = {Permits.Free}, WaiterCount = {WaiterCount}")]
public sealed class AsyncAutoResetEvent
{
    /// <summary>Creates an event that is not set.</summary>
    public AsyncAutoResetEvent(PrimitiveOptions? options = null) => Permits.Configure(options);

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Permits.WaiterCount;

    internal SemaphoreCount Permits { get; } = new(0, max: 1, nameof(AsyncAutoResetEvent));

    /// <summary>Lets one waiter through, now or later. Setting an event that is set does nothing.</summary>
    public void Set() => Permits.TryAdd(1);

    /// <summary>Waits until the event is set, and resets it.</summary>
    /// <remarks>A wait that does not succeed leaves the signal to the next.</remarks>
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
}
