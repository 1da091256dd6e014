using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>A queue whose takers say which items they want. An item goes to the oldest taker that it matches.</summary>
/// <remarks>
/// Every item added is taken exactly once, is still stored, or is passed to <see cref="QueueOptions{T}.OnDropped"/>.
/// A call costs time in proportion to the takers or items that it passes over. Where the match is a key, use
/// <see cref="KeyedQueue{TKey, T}"/>.
/// </remarks>
/// <typeparam name="T">The type of the items.</typeparam>
[DebuggerDisplay("{_queue.Description,nq}, Count = {Count}, WaiterCount = {WaiterCount}")]
public sealed class CondQueue<T>
{
    private readonly MatchingQueue<T> _queue;

    /// <summary>Creates an empty queue.</summary>
    public CondQueue(QueueOptions<T>? options = null) => _queue = new MatchingQueue<T>(options);

    /// <summary>The number of stored items.</summary>
    public int Count => _queue.Count;

    /// <summary>The number of takes and adds that are parked now.</summary>
    public int WaiterCount => _queue.WaiterCount;

    internal MatchingQueue<T> Engine => _queue;

    /// <summary>Gives the item to the oldest taker that wants it, or else stores it.</summary>
    /// <exception cref="InvalidOperationException">No taker wants it, and the queue is full.</exception>
    /// <exception cref="SourceCompletedException">The queue has been completed.</exception>
    public void Add(T item) => _queue.Add(default, item);

    /// <inheritdoc cref="Add" path="/summary"/>
    /// <returns>False if the queue has been completed, or is full and no taker wants the item.</returns>
    public bool TryAdd(T item) => _queue.TryAdd(default, item);

    /// <summary>Adds the item, waiting for room or for a taker if the queue is full.</summary>
    /// <remarks>A wait that does not succeed has added nothing.</remarks>
    /// <exception cref="SourceCompletedException">The queue has been completed.</exception>
    public ValueTask AddAsync(T item, CancellationToken cancellationToken = default) =>
        _queue.BeginAdd(default, item, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AddAsync(T, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask AddAsync(T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginAdd(default, item, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AddAsync(T, CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TryAddAsync(T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginAdd(default, item, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Waits for the oldest item that <paramref name="isMatch"/> accepts, and removes it.</summary>
    /// <remarks>
    /// A cancelled wait removes nothing. The predicate runs under the queue's lock, on the thread of whoever adds:
    /// keep it short, and touch no primitive from it. If it throws, only this wait fails.
    /// </remarks>
    /// <exception cref="SourceCompletedException">The queue has been completed, and no stored item matches.</exception>
    public ValueTask<T> AwaitMatchingItemAsync(Func<T, bool> isMatch, CancellationToken cancellationToken = default) =>
        _queue.BeginMatch(isMatch, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync(Func{T, bool}, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<T> AwaitMatchingItemAsync(Func<T, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginMatch(isMatch, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync(Func{T, bool}, CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    public ValueTask<Maybe<T>> TryAwaitMatchingItemAsync(Func<T, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginMatch(isMatch, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Waits for the oldest match, passing <paramref name="state"/> to the predicate so that it needs no closure.</summary>
    /// <inheritdoc cref="AwaitMatchingItemAsync(Func{T, bool}, CancellationToken)"/>
    public ValueTask<T> AwaitMatchingItemAsync<TState>(TState state, Func<T, TState, bool> isMatch, CancellationToken cancellationToken = default) =>
        BeginMatch(state, isMatch, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync{TState}(TState, Func{T, TState, bool}, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<T> AwaitMatchingItemAsync<TState>(TState state, Func<T, TState, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginMatch(state, isMatch, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync{TState}(TState, Func{T, TState, bool}, CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    public ValueTask<Maybe<T>> TryAwaitMatchingItemAsync<TState>(TState state, Func<T, TState, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginMatch(state, isMatch, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Waits for the oldest item, and removes it.</summary>
    /// <remarks>A cancelled wait removes nothing.</remarks>
    /// <exception cref="SourceCompletedException">The queue has been completed, and is empty.</exception>
    public ValueTask<T> TakeAsync(CancellationToken cancellationToken = default) =>
        _queue.BeginTake(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<T> TakeAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginTake(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(CancellationToken)"/>
    /// <returns>An empty result if time ran out.</returns>
    public ValueTask<Maybe<T>> TryTakeAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginTake(WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Removes the oldest item, if there is one.</summary>
    public bool TryTake([MaybeNullWhen(false)] out T item) => _queue.TryTakeFast(out item) || _queue.TryTake(0, null, out item);

    /// <summary>Removes the oldest item that <paramref name="isMatch"/> accepts, if there is one.</summary>
    public bool TryTake(Func<T, bool> isMatch, [MaybeNullWhen(false)] out T item)
    {
        ArgumentNullException.ThrowIfNull(isMatch);
        return _queue.TryTake(isMatch, MatchingQueue<T>.CallPredicate, out item);
    }

    /// <summary>Takes items, or those that <paramref name="isMatch"/> accepts, one at each step until the queue is completed.</summary>
    /// <remarks>
    /// After the last such item it ends, or throws the error given to <see cref="Complete"/>. Disposing the enumerator
    /// withdraws a step that is waiting, which then gives false.
    /// </remarks>
    public IAsyncEnumerable<T> ReadAllAsync(Func<T, bool>? isMatch = null, CancellationToken cancellationToken = default) =>
        new SubscribedStream<T>(() => new QueueReader<T>(_queue, isMatch), cancellationToken);

    /// <summary>Takes items, one at each step, until the queue is completed.</summary>
    /// <inheritdoc cref="ReadAllAsync(Func{T, bool}, CancellationToken)" path="/remarks"/>
    public IAsyncEnumerable<T> ReadAllAsync(CancellationToken cancellationToken) => ReadAllAsync(isMatch: null, cancellationToken);

    /// <summary>Drops the stored items. Takers go on waiting, and blocked adds move into the room.</summary>
    /// <returns>The number of items dropped.</returns>
    public int Clear() => _queue.Clear();

    /// <summary>Accepts no more items. Those stored can still be taken; blocked adds, and takes that none of them serves, fail.</summary>
    /// <param name="error">The inner exception of each <see cref="SourceCompletedException"/>. Only the first call counts.</param>
    public void Complete(Exception? error = null) => _queue.Complete(error);

    private StartedWait<T> BeginMatch<TState>(TState state, Func<T, TState, bool> isMatch, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(isMatch);
        return _queue.BeginTake(state, isMatch, limit);
    }
}
