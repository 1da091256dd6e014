using System.Diagnostics;

namespace Coordination.Async;

/// <summary>The reading side of a value that changes. A change wakes every wait that it satisfies.</summary>
/// <typeparam name="T">The type of the value. Make it immutable: only replacing it counts as a change.</typeparam>
[DebuggerDisplay("{Cell.Description,nq}, Value = {Cell._value}, WaiterCount = {WaiterCount}")]
public abstract class Watchable<T>
{
    private protected Watchable(ValueCell<T> cell) => Cell = cell;

    /// <summary>The value now. Reading it takes no lock.</summary>
    public T Value => Cell.Current.Value;

    /// <summary>The value now, with its version.</summary>
    public Versioned<T> Current => Cell.Current;

    /// <inheritdoc cref="Trigger.WaiterCount"/>
    public int WaiterCount => Cell.WaitersAndWatchers;

    internal ValueCell<T> Cell { get; }

    /// <summary>Waits for a value that <paramref name="condition"/> accepts: this one, or any that is set later, however briefly.</summary>
    /// <remarks>The predicate runs under the value's lock, on the setter's thread: keep it short, and touch no primitive from it.</remarks>
    /// <exception cref="SourceCompletedException">The last value has been set, and is not accepted.</exception>
    public ValueTask<T> WaitAsync(Func<T, bool> condition, CancellationToken cancellationToken = default) =>
        Cell.BeginWait(condition, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{T, bool}, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<T> WaitAsync(Func<T, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWait(condition, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{T, bool}, CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    public ValueTask<Maybe<T>> TryWaitAsync(Func<T, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWait(condition, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Waits until the version is not <paramref name="seenVersion"/>, which may be so already.</summary>
    /// <exception cref="SourceCompletedException">That version is the last.</exception>
    public ValueTask<Versioned<T>> WaitForChangeAsync(long seenVersion, CancellationToken cancellationToken = default) =>
        Cell.BeginWaitForChange(seenVersion, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitForChangeAsync(long, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<Versioned<T>> WaitForChangeAsync(long seenVersion, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWaitForChange(seenVersion, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitForChangeAsync(long, CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    public ValueTask<Maybe<Versioned<T>>> TryWaitForChangeAsync(long seenVersion, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWaitForChange(seenVersion, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Yields the value now, then each one that differs from the last yielded.</summary>
    /// <remarks>
    /// A slow reader holds up no writer, skips ahead, and always reaches the latest value. After the last value of a completed
    /// source it ends, or throws the error that the source was completed with.
    /// </remarks>
    public IAsyncEnumerable<T> WatchAsync(CancellationToken cancellationToken = default) =>
        new SubscribedStream<T>(() => new ValueWatcher<T>(Cell), cancellationToken);
}
