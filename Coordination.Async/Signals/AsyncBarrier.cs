using System.Diagnostics;

namespace Coordination.Async;

/// <summary>Holds each participant until all have arrived, and is then ready for the next round.</summary>
[DebuggerDisplay("{_arrived.Description,nq}, WaiterCount = {WaiterCount} of {_participants}")]
public sealed class AsyncBarrier
{
    private readonly int _participants;
    private readonly WaitQueue _arrived;

    /// <summary>Creates a barrier that opens at every arrival number <paramref name="participants"/>.</summary>
    public AsyncBarrier(int participants, PrimitiveOptions? options = null)
    {
        _participants = Argument.InRange(participants, 1);
        _arrived = new WaitQueue(nameof(AsyncBarrier), options);
    }

    /// <summary>The number of participants that have arrived in this round.</summary>
    public int WaiterCount => _arrived.WaiterCount;

    /// <summary>Arrives, and waits for the others.</summary>
    /// <remarks>A wait that does not succeed takes its arrival back, and the others go on waiting.</remarks>
    public ValueTask SignalAndWaitAsync(CancellationToken cancellationToken = default) =>
        Arrive(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="SignalAndWaitAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask SignalAndWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Arrive(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="SignalAndWaitAsync(CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TrySignalAndWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Arrive(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    private StartedWait Arrive(in WaitLimit limit)
    {
        using (_arrived.Gate.Enter())
        {
            if (!limit.IsCancelled && _arrived.WaiterCount == _participants - 1)
            {
                _arrived.WakeAll();
                return StartedWait.Succeeded;
            }

            if (!limit.NeedsClock)
            {
                return _arrived.Park(limit);
            }
        }

        return Arrive(limit.Start(_arrived.Clock));
    }
}
