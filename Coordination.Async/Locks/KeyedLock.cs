using System.Diagnostics;

namespace Coordination.Async;

/// <summary>An async lock per key, such as a user id or a file name. Different keys do not block each other, and an unused key costs no memory.</summary>
/// <remarks>
/// <para>It is not re-entrant. The comparer runs under an internal lock: call no lock, queue or signal of this library from it.</para>
/// <para>Fairness: each key has its own FIFO queue. There is no order between keys.</para>
/// </remarks>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <example><code><![CDATA[
/// var accounts = new KeyedLock<string>();
/// using (await accounts.LockAllAsync(["alice", "bob"], token))
/// {
///     Console.WriteLine(accounts.TryLock("alice", out _)); // prints False
/// }
///
/// Console.WriteLine(accounts.KeyCount); // prints 0
/// ]]></code></example>
[DebuggerDisplay("{_locks.Description,nq}, KeyCount = {KeyCount}, WaiterCount = {WaiterCount}")]
public sealed class KeyedLock<TKey>
    where TKey : notnull
{
    private readonly KeySetQueue<TKey> _sets;
    private readonly Stripes<TKey, LockStripe<TKey>> _locks;
    private readonly HolderTracker? _tracker;

    /// <summary>Creates the lock with every key free.</summary>
    public KeyedLock(IEqualityComparer<TKey>? comparer = null, PrimitiveOptions? options = null)
    {
        _sets = new KeySetQueue<TKey>(options);
        _tracker = HolderTracker.IsWanted ? new HolderTracker(_sets, isSemaphore: false) : null;
        _locks = new(_sets, comparer, (whole, comparer, bits) => new LockStripe<TKey>(whole, comparer, bits, _tracker));
        _sets.Probe?.HolderCount = () => KeyCount;
    }

    /// <summary>The number of keys that are held now.</summary>
    /// <remarks>Keys are counted a part at a time, so one that is taken or released meanwhile may be missed.</remarks>
    public int KeyCount => _locks.Sum(static stripe => stripe.Table.KeyCount);

    /// <summary>The number of calls that are waiting now, over all keys.</summary>
    public int WaiterCount => _sets.WaiterCount + _locks.Sum(static stripe => stripe.WaiterCount);

    /// <summary>Waits for the lock of <paramref name="key"/>. Dispose the result to release it.</summary>
    /// <param name="key">The key to lock. It must not be null.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask<LockHandle> LockAsync(TKey key, CancellationToken cancellationToken = default) =>
        Acquire(Hash(key), new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(TKey, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<LockHandle> LockAsync(TKey key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Acquire(Hash(key), WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(TKey, CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<LockHandle?> TryLockAsync(TKey key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Acquire(Hash(key), WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Waits for the locks of all of <paramref name="keys"/>. Dispose the result to release them all.</summary>
    /// <remarks>
    /// It joins every key's queue in one step, so calls of this method cannot deadlock with each other, whatever the order of their keys. It
    /// holds the keys that it has while it waits for the rest. So do not also take keys one inside another: that can deadlock with this call.
    /// </remarks>
    /// <param name="keys">The keys. One may be listed twice, and none may be null. With no keys, the call succeeds at once.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask<LockHandle> LockAllAsync(IEnumerable<TKey> keys, CancellationToken cancellationToken = default) =>
        AcquireAll(keys, new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAllAsync(IEnumerable{TKey}, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<LockHandle> LockAllAsync(IEnumerable<TKey> keys, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        AcquireAll(keys, WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAllAsync(IEnumerable{TKey}, CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<LockHandle?> TryLockAllAsync(IEnumerable<TKey> keys, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        AcquireAll(keys, WaitLimit.TryWithin(timeout, cancellationToken)).OrNull();

    /// <summary>Blocks the calling thread until it has the lock of <paramref name="key"/>. Dispose the result to release it.</summary>
    /// <param name="key">The key to lock. It must not be null.</param>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/block/* | waits/lock/* | waits/cancelled/*"/>
    public LockHandle Lock(TKey key, CancellationToken cancellationToken = default) => Lock(key, Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="Lock(TKey, CancellationToken)"/>
    /// <include file="../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public LockHandle Lock(TKey key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Acquire(Hash(key), WaitLimit.Within(timeout, cancellationToken)).Block(timeout);

    /// <summary>Takes the lock of <paramref name="key"/> if it is free.</summary>
    public bool TryLock(TKey key, out LockHandle handle)
    {
        var hashed = Hash(key);
        return _locks[hashed.Hash].TryAcquire(hashed, _tracker?.BeginForKeys([key])[0], out handle);
    }

    private HashedKey<TKey> Hash(TKey key) => _locks.Hash(Equality.NotNull(key));

    private StartedWait<LockHandle> Acquire(in HashedKey<TKey> key, in WaitLimit limit) =>
        _tracker is null ? _locks[key.Hash].Acquire(key, limit) : AcquireTracked(key, limit);

    private StartedWait<LockHandle> AcquireTracked(in HashedKey<TKey> key, in WaitLimit limit) =>
        PausedWait.IfChosen(_locks[key.Hash].Acquire(key, limit.ObservedBy(_tracker!.BeginForKeys([key.Value])[0])), limit);

    private StartedWait<LockHandle> AcquireAll(IEnumerable<TKey> keys, in WaitLimit limit)
    {
        ArgumentNullException.ThrowIfNull(keys);

        // If this throws, the set has joined no queue, and is left to the garbage collector.
        var (set, list) = (Pool<KeySet<TKey>>.Rent(), keys as IReadOnlyList<TKey> ?? [.. keys]);
        for (var i = 0; i < list.Count; i++)
        {
            var hashed = _locks.Hash(Equality.NotNull(list[i], nameof(keys)));
            var stripe = _locks[hashed.Hash];
            stripe.Gate.ThrowIfReentered();
            set.Add(hashed, stripe);
        }

        var tracked = _tracker?.BeginForKeys(set.Tickets.Select(static ticket => (object)ticket.Wanted.Value));
        for (var i = 0; i < tracked?.Count; i++)
        {
            set[i].Tracked = tracked[i];
        }

        return tracked is null ? _sets.Acquire(set, limit) : PausedWait.IfChosen(_sets.Acquire(set, limit), limit);
    }
}
