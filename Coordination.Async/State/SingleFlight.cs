using System.Diagnostics;

namespace Coordination.Async;

/// <summary>Request coalescing: concurrent callers of one key share one run of the work, which prevents a cache stampede. It is thread-safe.</summary>
/// <remarks>
/// <para>
/// Nothing is kept after a run, so the next caller starts another. A run starts on the thread pool, with the <see cref="AsyncLocal{T}"/> values
/// of the caller that started it. Its token is cancelled only when every caller has given up.
/// </para>
/// <para>Fairness: all callers of a run get its result or its exception together. Runs of different keys are independent.</para>
/// </remarks>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="T">The type of the result.</typeparam>
/// <example><code>
/// var lookups = new SingleFlight&lt;int, string&gt;();
/// var database = new TaskCompletionSource&lt;string&gt;();
///
/// var first = lookups.RunAsync(7, (id, stop) =&gt; database.Task, token);
/// var second = lookups.RunAsync(7, (id, stop) =&gt; Task.FromResult("never run"), token);
/// database.SetResult("customer 7");
///
/// Console.WriteLine($"{await first}, {await second}");    // prints customer 7, customer 7
/// </code></example>
[DebuggerDisplay("{_flights.Description,nq}, KeyCount = {KeyCount}, WaiterCount = {WaiterCount}")]
public sealed class SingleFlight<TKey, T>
    where TKey : notnull
{
    private readonly Stripes<TKey, FlightStripe<TKey, T>> _flights;

    /// <summary>Creates it with nothing running.</summary>
    /// <param name="comparer">Decides which keys are the same. It runs under an internal lock, so it must not use any primitive.</param>
    /// <param name="options">The name and the clock.</param>
    public SingleFlight(IEqualityComparer<TKey>? comparer = null, PrimitiveOptions? options = null) =>
        _flights = new(new WaitQueue(nameof(SingleFlight<,>), options), comparer, static (whole, comparer, bits) => new FlightStripe<TKey, T>(whole, comparer, bits));

    /// <summary>The number of keys that have a run, without those that were forgotten.</summary>
    public int KeyCount => _flights.Sum(static stripe => stripe.Table.KeyCount);

    /// <summary>The number of callers that are waiting now, over all keys.</summary>
    public int WaiterCount => _flights.Sum(static stripe => stripe.WaiterCount);

    /// <summary>Waits for the result of the key's run, and starts <paramref name="work"/> as that run if there is none.</summary>
    /// <remarks>
    /// If every caller of a run has given up, a later caller waits for it to end and then starts another. A timeout of zero starts nothing.
    /// Work that waits for its own key deadlocks.
    /// </remarks>
    /// <param name="key">Says which calls are the same.</param>
    /// <param name="work">Gets the key, and a token of the run's own. What it throws is thrown to every caller.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/create/* | waits/cancelled/*"/>
    public ValueTask<T> RunAsync(TKey key, Func<TKey, CancellationToken, Task<T>> work, CancellationToken cancellationToken = default) =>
        Begin(key, work, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="RunAsync(TKey, Func{TKey, CancellationToken, Task{T}}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> RunAsync(TKey key, Func<TKey, CancellationToken, Task<T>> work, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(key, work, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="RunAsync(TKey, Func{TKey, CancellationToken, Task{T}}, CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryRunAsync(TKey key, Func<TKey, CancellationToken, Task<T>> work, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Begin(key, work, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Makes later callers start a new run at once, as after a write that outdates the present one. That run goes on for its own callers.</summary>
    /// <returns>False if the key had no run.</returns>
    public bool Forget(TKey key)
    {
        var hashed = _flights.Hash(Equality.NotNull(key));
        return _flights[hashed.Hash].Forget(hashed);
    }

    private StartedWait<T> Begin(TKey key, Func<TKey, CancellationToken, Task<T>> work, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(work);
        var hashed = _flights.Hash(Equality.NotNull(key));
        return _flights[hashed.Hash].Begin(hashed, work, limit);
    }
}
