using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A read-only view of an observable value: read it, await a condition on it, or stream its changes. It is thread-safe.</summary>
/// <remarks>
/// <para>
/// Fairness: a change wakes every wait that it satisfies, so waiters do not compete. A slow reader of a stream holds up no
/// writer: it skips to the latest value.
/// </para>
/// </remarks>
/// <typeparam name="T">The type of the value. Make it immutable: only replacing it counts as a change.</typeparam>
/// <example><code><![CDATA[
/// var source = new Watched<string>("starting");
/// Watchable<string> status = source; // Readers cannot set it.
/// source.Set("ready");
/// source.Complete();
/// await foreach (var value in status.WatchAsync(token))
/// {
///     Console.WriteLine(value); // prints ready
/// }
/// ]]></code></example>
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
    /// <remarks>The predicate runs under the value's lock, on the setter's thread: keep it short, and call no lock, queue or signal of this library from it.</remarks>
    /// <param name="condition">Says whether a value ends the wait. If it throws, only this wait fails.</param>
    /// <exception cref="SourceCompletedException">The source has been completed, and its last value is not accepted.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask<T> WaitAsync(Func<T, bool> condition, CancellationToken cancellationToken = default) =>
        Cell.BeginWait(condition, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{T, bool}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> WaitAsync(Func<T, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWait(condition, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitAsync(Func{T, bool}, CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryWaitAsync(Func<T, bool> condition, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWait(condition, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Waits until the version is not <paramref name="seenVersion"/>, which may be so already.</summary>
    /// <param name="seenVersion">The version that the caller last saw, from <see cref="Current"/> or an earlier wait.</param>
    /// <exception cref="SourceCompletedException">The source has been completed at that version.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask<Versioned<T>> WaitForChangeAsync(long seenVersion, CancellationToken cancellationToken = default) =>
        Cell.BeginWaitForChange(seenVersion, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitForChangeAsync(long, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<Versioned<T>> WaitForChangeAsync(long seenVersion, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWaitForChange(seenVersion, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="WaitForChangeAsync(long, CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<Versioned<T>>> TryWaitForChangeAsync(long seenVersion, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Cell.BeginWaitForChange(seenVersion, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Yields the value now, then each one that differs from the last yielded.</summary>
    /// <remarks>
    /// A slow reader holds up no writer, skips ahead, and always reaches the latest value. After the last value of a completed
    /// source it ends, or throws the error that the source was completed with.
    /// </remarks>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/watch/*"/>
    public IAsyncEnumerable<T> WatchAsync(CancellationToken cancellationToken = default) =>
        new SubscribedStream<T>(() => new ValueWatcher<T>(Cell), cancellationToken);
}
