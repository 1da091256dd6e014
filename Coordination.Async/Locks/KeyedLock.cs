using System.Diagnostics;

namespace Coordination.Async;

/// <summary>A first-come, first-served lock for each key. A key that nobody holds or awaits costs no memory.</summary>
/// <remarks>It is not re-entrant. The comparer runs under an internal lock: touch no primitive from it.</remarks>
/// <typeparam name="TKey">The type of the keys.</typeparam>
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

    /// <summary>The number of waits that are parked now, over all keys.</summary>
    public int WaiterCount => _locks.Sum(static stripe => stripe.WaiterCount);

    /// <summary>Waits for the lock of <paramref name="key"/>. Dispose the result to release it.</summary>
    /// <remarks>A wait that is cancelled or runs out of time holds nothing.</remarks>
    public ValueTask<LockHandle> LockAsync(TKey key, CancellationToken cancellationToken = default) =>
        Acquire(Hash(key), new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(TKey, CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<LockHandle> LockAsync(TKey key, TimeSpan timeout, CancellationToken cancellationToken = default) =>
        Acquire(Hash(key), WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="LockAsync(TKey, CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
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
