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
/// using (await accounts.LockAsync("alice", token))
/// using (await accounts.LockAsync("bob", token)) // Always take several keys in the same order.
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
    private readonly Stripes<TKey, LockStripe<TKey>> _locks;

    /// <summary>Creates the lock with every key free.</summary>
    public KeyedLock(IEqualityComparer<TKey>? comparer = null, PrimitiveOptions? options = null) =>
        _locks = new(new WaitQueue(nameof(KeyedLock<>), options), comparer, static (whole, comparer, bits) => new LockStripe<TKey>(whole, comparer, bits));

    /// <summary>The number of keys that are held now.</summary>
    /// <remarks>Keys are counted a part at a time, so one that is taken or released meanwhile may be missed.</remarks>
    public int KeyCount => _locks.Sum(static stripe => stripe.Table.KeyCount);

    /// <summary>The number of calls that are waiting now, over all keys.</summary>
    public int WaiterCount => _locks.Sum(static stripe => stripe.WaiterCount);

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

    /// <summary>Takes the lock of <paramref name="key"/> if it is free.</summary>
    public bool TryLock(TKey key, out LockHandle handle)
    {
        var hashed = Hash(key);
        return _locks[hashed.Hash].TryAcquire(hashed, out handle);
    }

    private HashedKey<TKey> Hash(TKey key) => _locks.Hash(Equality.NotNull(key));

    private StartedWait<LockHandle> Acquire(in HashedKey<TKey> key, in WaitLimit limit) => _locks[key.Hash].Acquire(key, limit);
}
