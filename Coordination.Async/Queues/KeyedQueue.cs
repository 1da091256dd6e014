using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

/// <summary>
/// A thread-safe async queue per key, for matching replies to requests by correlation id. Like a dictionary of
/// <c>TaskCompletionSource</c>, but a reply may also come before its wait.
/// </summary>
/// <remarks>
/// <para>
/// It keeps the rules of <see cref="CondQueue{T}"/>, in constant time however many wait. A key with no item and no taker costs no
/// memory. The comparer runs under the queue's lock: call no lock, queue or signal of this library from it.
/// </para>
/// <para>
/// Fairness: the items of one key, and the consumers (takers) that wait for it, are each served in FIFO order. Adds that wait for
/// room are admitted in FIFO order over all keys.
/// </para>
/// </remarks>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="T">The type of the items.</typeparam>
/// <example><code><![CDATA[
/// var replies = new KeyedQueue<int, string>(options: new() { ItemLifetime = TimeSpan.FromMinutes(5) });
/// replies.Add(2, "second reply");
/// replies.Add(1, "first reply");
/// Console.WriteLine(await replies.TakeAsync(1, TimeSpan.FromSeconds(30), token)); // prints first reply
/// ]]></code></example>
[DebuggerDisplay("{_queue.Description,nq}, Count = {Count}, WaiterCount = {WaiterCount}")]
public sealed class KeyedQueue<TKey, T>
    where TKey : notnull
{
    private readonly IndexedQueue<TKey, T> _queue;

    /// <summary>Creates an empty queue. Its capacity counts the items of all keys together.</summary>
    public KeyedQueue(IEqualityComparer<TKey>? comparer = null, QueueOptions<T>? options = null) =>
        _queue = new IndexedQueue<TKey, T>(comparer, options);

    /// <inheritdoc cref="CondQueue{T}.Count"/>
    public int Count => _queue.Count;

    /// <inheritdoc cref="CondQueue{T}.WaiterCount"/>
    public int WaiterCount => _queue.TakersAndAdders;

    internal IndexedQueue<TKey, T> Engine => _queue;

    /// <inheritdoc cref="CondQueue{T}.Add"/>
    public void Add(TKey key, T item)
    {
        var hashed = _queue.Hash(key);
        if (!_queue.TryHandOverFast(hashed, item))
        {
            _queue.Add(hashed, item);
        }
    }

    /// <inheritdoc cref="CondQueue{T}.TryAdd"/>
    public bool TryAdd(TKey key, T item)
    {
        var hashed = _queue.Hash(key);
        return _queue.TryHandOverFast(hashed, item) || _queue.TryAdd(hashed, item);
    }

    /// <inheritdoc cref="CondQueue{T}.AddAsync(T, CancellationToken)"/>
    /// <param name="key">The key to add the item under. It must not be null.</param>
    public ValueTask AddAsync(TKey key, T item, CancellationToken cancellationToken = default) =>
        BeginAdd(_queue.Hash(key), item, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="CondQueue{T}.AddAsync(T, TimeSpan, CancellationToken)"/>
    /// <param name="key">The key to add the item under. It must not be null.</param>
    public ValueTask AddAsync(TKey key, T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginAdd(_queue.Hash(key), item, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="CondQueue{T}.TryAddAsync"/>
    /// <param name="key">The key to add the item under. It must not be null.</param>
    public ValueTask<bool> TryAddAsync(TKey key, T item, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        BeginAdd(_queue.Hash(key), item, WaitLimit.TryWithin(timeout, cancellationToken)).OrFalse();

    /// <summary>Waits for the oldest item under <paramref name="key"/>, and removes it.</summary>
    /// <param name="key">The key to take an item of. It must not be null.</param>
    /// <exception cref="SourceCompletedException">The queue has been completed, and has no item under the key.</exception>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/take/* | waits/cancelled/*"/>
    public ValueTask<T> TakeAsync(TKey key, CancellationToken cancellationToken = default) =>
        _queue.BeginTake(_queue.Hash(key), new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(TKey, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<T> TakeAsync(TKey key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginTake(_queue.Hash(key), WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="TakeAsync(TKey, CancellationToken)"/>
    /// <returns>The result, or an empty <see cref="Maybe{T}"/> if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Maybe<T>> TryTakeAsync(TKey key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _queue.BeginTake(_queue.Hash(key), WaitLimit.TryWithin(timeout, cancellationToken)).OrEmpty();

    /// <summary>Removes the oldest item under <paramref name="key"/>, if there is one.</summary>
    public bool TryTake(TKey key, [MaybeNullWhen(false)] out T item) => _queue.TryTake(_queue.Hash(key), out item);

    /// <inheritdoc cref="CondQueue{T}.Clear"/>
    public int Clear() => _queue.Clear();

    /// <inheritdoc cref="CondQueue{T}.Complete"/>
    public void Complete(Exception? error = null) => _queue.Complete(error);

    private StartedWait BeginAdd(in HashedKey<TKey> key, T item, in WaitLimit limit) =>
        !limit.IsCancelled && _queue.TryHandOverFast(key, item) ? StartedWait.Succeeded : _queue.BeginAdd(key, item, limit);
}
