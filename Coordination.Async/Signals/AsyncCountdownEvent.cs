using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// An async <see cref="CountdownEvent"/>, like Go's <c>WaitGroup</c>: waits for outstanding work to finish. Its count may rise
/// again from zero.
/// </summary>
/// <remarks>
/// <para>Fairness: every waiter is woken when the count reaches zero. The order in which they then run is not defined.</para>
/// </remarks>
/// <example><code>
/// var inFlight = new AsyncCountdownEvent();
/// inFlight.AddCount(2);
/// var drained = inFlight.WaitAsync(token);
/// inFlight.Signal();
/// Console.WriteLine(drained.IsCompleted); // prints False
/// inFlight.Signal();
/// await drained;
/// </code></example>
[DebuggerDisplay("{_countdown.Description,nq}, CurrentCount = {CurrentCount}, WaiterCount = {WaiterCount}")]
public sealed class AsyncCountdownEvent
{
    private readonly Countdown _countdown;

    /// <summary>Creates the event. With a count of zero, waits pass straight through.</summary>
    public AsyncCountdownEvent(int initialCount = 0, PrimitiveOptions? options = null)
    {
        Argument.InRange(initialCount, 0);
        _countdown = new Countdown(nameof(AsyncCountdownEvent), options);
        Change(initialCount);
    }

    /// <summary>The number of signals still to come.</summary>
    public int CurrentCount => _countdown.Count;

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => _countdown.WaiterCount;

    /// <summary>Raises the count, also from zero.</summary>
    /// <exception cref="InvalidOperationException">The count would pass <see cref="int.MaxValue"/>.</exception>
    public void AddCount(int count = 1) => Change(Argument.InRange(count, 0));

    /// <summary>Lowers the count.</summary>
    /// <exception cref="InvalidOperationException">The count would fall below zero. It stays as it was.</exception>
    public void Signal(int count = 1) => Change(-Argument.InRange(count, 0));

    /// <summary>Waits until the count is zero, however briefly.</summary>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) =>
        Begin(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    private StartedWait Begin(in WaitLimit limit)
    {
        if (CurrentCount == 0 && !limit.IsCancelled)
        {
            return StartedWait.Succeeded;
        }

        var started = limit.Start(_countdown.Clock);
        using (_countdown.Gate.Enter())
        {
            return _countdown.WaitForAll(started);
        }
    }

    private void Change(int change)
    {
        using (_countdown.Gate.Enter())
        {
            if ((long)CurrentCount + change is >= 0 and <= int.MaxValue)
            {
                _countdown.Add(change);
            }
            else
            {
                _countdown.Gate.ThrowOnExit(new InvalidOperationException(
                    $"The count of {_countdown.Description} is {CurrentCount}, and cannot change by {change}. Signal once for each count that was added."));
            }
        }
    }
}
