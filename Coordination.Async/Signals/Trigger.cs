using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A flag that wakes everyone who waits when it becomes active. It starts inactive.</summary>
/// <remarks>
/// With <see cref="Set"/> and <see cref="Reset"/> it is a manual-reset event; with <see cref="Signal"/> it is an edge that
/// reaches only those who wait at that moment.
/// </remarks>
[DebuggerDisplay("{_waiters.Description,nq}, IsSet = {IsSet}, WaiterCount = {WaiterCount}")]
public sealed class Trigger
{
    private readonly WaitQueue _waiters;

    // Changed under the gate. While it is true, nobody waits.
    private volatile bool _isSet;
    private Promise _ready;

    /// <summary>Creates an inactive trigger.</summary>
    public Trigger(PrimitiveOptions? options = null) => _waiters = new WaitQueue(nameof(Trigger), options);

    /// <summary>Whether the trigger is active.</summary>
    public bool IsSet => _isSet;

    /// <summary>The number of waits that are parked now.</summary>
    public int WaiterCount => _waiters.WaiterCount;

    internal WaitQueue Waiters => _waiters;

    /// <summary>Wakes every waiter, and stays active until it is reset.</summary>
    public void Set() => Activate(stay: true);

    /// <summary>Wakes every waiter and ends inactive, in one step.</summary>
    public void Signal() => Activate(stay: false);

    /// <summary>Makes the trigger inactive. Waiters go on waiting.</summary>
    public void Reset()
    {
        using (_waiters.Gate.Enter())
        {
            _isSet = false;
        }
    }

    /// <summary>A task that completes at the next activation, or is complete if the trigger is active now.</summary>
    /// <remarks>All callers share one task for each activation. A reset does not undo it.</remarks>
    public Task Ready()
    {
        using (_waiters.Gate.Enter())
        {
            return _isSet ? Task.CompletedTask : _ready.GetTask(_waiters);
        }
    }

    /// <summary>Waits until the trigger is active or signalled.</summary>
    /// <remarks>The call joins the queue, so a signal between the call and the <c>await</c> is not missed.</remarks>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        Begin(new Limit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(_waiters.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(_waiters.TryWithin(timeout, cancellationToken)).OrFalse();

    internal Wait Begin(in Limit limit)
    {
        using (_waiters.Gate.Enter())
        {
            return _isSet && !limit.IsCancelled ? Wait.Succeeded : _waiters.Park(limit);
        }
    }

    private void Activate(bool stay)
    {
        using (_waiters.Gate.Enter())
        {
            _isSet = stay;
            _waiters.WakeAll();
            _ready.Keep(_waiters.Gate);
        }
    }
}
