using System.Diagnostics;

namespace Coordination.Async;

/// <summary>An async <see cref="Barrier"/>: holds each participant until all have arrived, and is then ready for the next round.</summary>
/// <remarks>
/// <para>Fairness: callers fill a round in the order of their calls, and are released together. The order in which they then run is not defined.</para>
/// </remarks>
/// <example><code>
/// var barrier = new AsyncBarrier(participants: 2);
/// var first = barrier.SignalAndWaitAsync(token);
/// Console.WriteLine(first.IsCompleted); // prints False
/// await barrier.SignalAndWaitAsync(token);
/// await first;
/// </code></example>
[DebuggerDisplay("{_arrived.Description,nq}, WaiterCount = {WaiterCount} of {_participants}")]
public sealed class AsyncBarrier
{
    private readonly int _participants;
    private readonly WaitQueue _arrived;

    /// <summary>Creates a barrier that opens each time <paramref name="participants"/> callers have arrived.</summary>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="participants"/> is less than 1.</exception>
    public AsyncBarrier(int participants, PrimitiveOptions? options = null)
    {
        _participants = Argument.InRange(participants, 1);
        _arrived = new WaitQueue(nameof(AsyncBarrier), options);
    }

    /// <summary>The number of participants that have arrived in this round.</summary>
    public int WaiterCount => _arrived.WaiterCount;

    /// <summary>Arrives, and waits for the others.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/arrive/* | waits/cancelled/*"/>
    public ValueTask SignalAndWaitAsync(CancellationToken cancellationToken = default) =>
        Arrive(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="SignalAndWaitAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask SignalAndWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Arrive(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="SignalAndWaitAsync(CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TrySignalAndWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Arrive(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    private StartedWait Arrive(in WaitLimit limit)
    {
        using (_arrived.Gate.Enter())
        {
            // The last to arrive does not queue behind the others: it releases them.
            if (!limit.IsCancelled && _arrived.WaiterCount == _participants - 1)
            {
                _arrived.WakeAll();
                return StartedWait.Succeeded;
            }

            if (!limit.NeedsClock)
            {
                // This also ends a wait that is already cancelled, or has a timeout of zero.
                return _arrived.Park(limit);
            }
        }

        // The clock may be a user's code, so it is read outside the gate. The state may change meanwhile, so look again.
        return Arrive(limit.Start(_arrived.Clock));
    }
}
