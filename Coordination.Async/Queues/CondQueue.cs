using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Threading.Channels;

namespace Coordination.Async;

/// <summary>
/// A thread-safe async FIFO producer-consumer queue, like <c>Channel&lt;T&gt;</c>, whose consumers can also wait for an item that
/// matches a predicate. Give it a capacity for backpressure.
/// </summary>
/// <remarks>
/// <para>
/// Every item added is taken exactly once, is still stored, or is passed to <see cref="QueueOptions{T}.OnDropped"/>. A call costs
/// time in proportion to the takers or items that it passes over. Where the match is a key, use
/// <see cref="KeyedQueue{TKey, T}"/>.
/// </para>
/// <para>
/// Fairness: a new item goes to the oldest waiting consumer (taker) that accepts it, and a new taker gets the oldest item that it
/// accepts. Adds that wait for room are admitted in FIFO order.
/// </para>
/// </remarks>
/// <typeparam name="T">The type of the items.</typeparam>
/// <example><code><![CDATA[
/// var orders = new CondQueue<int>();
/// var large = orders.AwaitMatchingItemAsync(amount => amount >= 100, token);
/// orders.Add(20);  // Stored, as nobody wants it yet.
/// orders.Add(150); // Goes to the waiting consumer.
/// Console.WriteLine(await large); // prints 150
/// orders.Complete();
/// await foreach (var amount in orders.ReadAllAsync(token))
/// {
///     Console.WriteLine(amount); // prints 20
/// }
/// ]]></code></example>
[DebuggerDisplay("{_queue.Description,nq}, Count = {Count}, WaiterCount = {WaiterCount}")]
public sealed partial class CondQueue<T>
{
    private readonly MatchingQueue<T> _queue;

    // Made on first use. There is only one, as selectors leave a wait on each reader that they have been given.
    private QueueChannel<T>? _channel;

    /// <summary>Creates an empty queue.</summary>
    public CondQueue(QueueOptions<T>? options = null) => _queue = new MatchingQueue<T>(options);

    /// <summary>The number of stored items.</summary>
    public int Count => _queue.Count;

    /// <summary>The number of takes and adds that are waiting now.</summary>
    public int WaiterCount => _queue.CountWaits();

    internal MatchingQueue<T> Engine => _queue;

    /// <summary>Gives the item to the oldest taker that wants it, or else stores it.</summary>
    /// <exception cref="InvalidOperationException">No taker wants it, and the queue is full.</exception>
    /// <exception cref="SourceCompletedException">The queue has been completed.</exception>
    public void Add(T item) => _queue.Add(default, item);

    /// <inheritdoc cref="Add" path="/summary"/>
    /// <returns>False if the queue has been completed, or is full and no taker wants the item.</returns>
    public bool TryAdd(T item) => _queue.TryAdd(default, item);

    /// <summary>Adds the item, waiting for room or for a taker if the queue is full.</summary>
    /// <param name="item">The item to add.</param>
    /// <exception cref="SourceCompletedException">The queue has been completed.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/add/* | waits/cancelled/*"/>
    public ValueTask AddAsync(T item, CancellationToken cancellationToken = default) =>
        _queue.BeginAdd(default, item, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AddAsync(T, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask AddAsync(T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginAdd(default, item, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AddAsync(T, CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<bool> TryAddAsync(T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginAdd(default, item, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Waits for the oldest item that <paramref name="isMatch"/> accepts, and removes it.</summary>
    /// <remarks>
    /// The predicate runs under the queue's lock, on the thread of whoever adds or takes: keep it short, and call no lock, queue or
    /// signal of this library from it. If it throws, only this wait fails.
    /// </remarks>
    /// <param name="isMatch">Says whether an item is wanted. Its answer should depend only on its arguments.</param>
    /// <exception cref="SourceCompletedException">The queue has been completed, and no stored item matches.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
    public ValueTask<T> AwaitMatchingItemAsync(Func<T, bool> isMatch, CancellationToken cancellationToken = default) =>
        _queue.BeginMatch(isMatch, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync(Func{T, bool}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> AwaitMatchingItemAsync(Func<T, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginMatch(isMatch, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync(Func{T, bool}, CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryAwaitMatchingItemAsync(Func<T, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginMatch(isMatch, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Waits for the oldest match, passing <paramref name="state"/> to the predicate so that it needs no closure.</summary>
    /// <inheritdoc cref="AwaitMatchingItemAsync(Func{T, bool}, CancellationToken)"/>
    /// <param name="state">The second argument of each call to <paramref name="isMatch"/>.</param>
    public ValueTask<T> AwaitMatchingItemAsync<TState>(TState state, Func<T, TState, bool> isMatch, CancellationToken cancellationToken = default) =>
        BeginMatch(state, isMatch, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync{TState}(TState, Func{T, TState, bool}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> AwaitMatchingItemAsync<TState>(TState state, Func<T, TState, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginMatch(state, isMatch, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AwaitMatchingItemAsync{TState}(TState, Func{T, TState, bool}, CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryAwaitMatchingItemAsync<TState>(TState state, Func<T, TState, bool> isMatch, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginMatch(state, isMatch, WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Waits for the oldest item, and removes it.</summary>
    /// <exception cref="SourceCompletedException">The queue has been completed, and is empty.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
    public ValueTask<T> TakeAsync(CancellationToken cancellationToken = default) =>
        _queue.BeginTake(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> TakeAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginTake(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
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

    /// <summary>Takes items, or those that <paramref name="isMatch"/> accepts, one for each <c>MoveNextAsync</c>, until the queue is completed.</summary>
    /// <remarks>
    /// After the last such item it ends, or throws the error given to <see cref="Complete"/>. Disposing the enumerator
    /// ends a pending <c>MoveNextAsync</c>, which then gives false.
    /// </remarks>
    /// <param name="isMatch">Says whether an item is wanted. With null, every item is.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/read/*"/>
    public IAsyncEnumerable<T> ReadAllAsync(Func<T, bool>? isMatch = null, CancellationToken cancellationToken = default) =>
        new SubscribedStream<T>(
            () => isMatch is null ? new AnyItemReader<T>(_queue) : new QueueReader<T, T>(_queue, (in limit) => _queue.BeginMatch(isMatch, limit), hasPredicate: true),
            cancellationToken);

    /// <summary>Takes items, one for each <c>MoveNextAsync</c>, until the queue is completed.</summary>
    /// <inheritdoc cref="ReadAllAsync(Func{T, bool}, CancellationToken)" path="/remarks"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/read/*"/>
    public IAsyncEnumerable<T> ReadAllAsync(CancellationToken cancellationToken) => ReadAllAsync(isMatch: null, cancellationToken);

    /// <summary>A view of this queue as a <see cref="Channel{T}"/>, for an API that takes a <see cref="ChannelReader{T}"/> or a <see cref="ChannelWriter{T}"/>.</summary>
    /// <remarks>
    /// The view and the queue share their items, and completing either completes both. The view throws what a channel throws, such as
    /// <see cref="ChannelClosedException"/>. Its <c>ReadAsync</c> and <c>WriteAsync</c> allocate when they have to wait.
    /// </remarks>
    public Channel<T> AsChannel()
    {
        if (Volatile.Read(ref _channel) is null)
        {
            Interlocked.CompareExchange(ref _channel, new QueueChannel<T>(this), null);
        }

        return _channel!;
    }

    /// <summary>Drops the stored items, through <see cref="QueueOptions{T}.OnDropped"/>. Takers go on waiting, and adds that waited for room are admitted.</summary>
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
