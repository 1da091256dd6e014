using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// An async <see cref="AutoResetEvent"/>: each <see cref="Set"/> lets one waiter through, now or later. Use it to wake a worker.
/// It starts unset.
/// </summary>
/// <remarks>
/// <para>Fairness: waiters are served strictly first in, first out (FIFO), in the order of their calls.</para>
/// </remarks>
/// <example><code>
/// var workToDo = new AsyncAutoResetEvent();
/// workToDo.Set();
/// workToDo.Set(); // Signals are not counted.
/// await workToDo.WaitAsync(token);
/// Console.WriteLine(await workToDo.TryWaitAsync(TimeSpan.Zero, token)); // prints False
/// </code></example>
[DebuggerDisplay("{Permits.Queue.Description,nq}, Set = {Permits.Free}, WaiterCount = {WaiterCount}")]
public sealed class AsyncAutoResetEvent
{
    /// <summary>Creates an event that is not set.</summary>
    public AsyncAutoResetEvent(PrimitiveOptions? options = null) => Permits.Configure(options, isLock: false);

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Permits.WaiterCount;

    internal SemaphoreCount Permits { get; } = new(0, max: 1, nameof(AsyncAutoResetEvent));

    /// <summary>Lets one waiter through, now or later. Setting an event that is set does nothing.</summary>
    public void Set() => Permits.TryAdd(1);

    /// <summary>Waits until the event is set, and resets it.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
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
}
