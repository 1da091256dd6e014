using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Hashes and compares the keys of one primitive.</summary>
internal readonly struct KeyComparer<TKey>(IEqualityComparer<TKey>? comparer)
    where TKey : notnull
{
    // Null for a value type's default comparer, which the JIT can then inline.
    private readonly IEqualityComparer<TKey>? _comparer = comparer ?? (typeof(TKey).IsValueType ? null : EqualityComparer<TKey>.Default);

    public bool RunsUserCode { get; } = Equality.RunsUserCode(comparer);

    /// <summary>Spreads keys such as multiples of 1,024, and keeps consecutive ones, such as request ids, next to each other.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Hash(TKey key)
    {
        var hash = _comparer?.GetHashCode(key) ?? EqualityComparer<TKey>.Default.GetHashCode(key);
        return hash + (int)((((uint)hash >> 8) * 0x9E3779B97F4A7C15UL) >> 32);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool AreEqual(TKey left, TKey right) => _comparer?.Equals(left, right) ?? EqualityComparer<TKey>.Default.Equals(left, right);
}

/// <summary>A key to look up in a <see cref="KeyTable{TKey}"/>, with its hash if that is already known.</summary>
/// <param name="Value">The key.</param>
/// <param name="Hash">Null if the table is to compute it, under its gate.</param>
/// <param name="Error">What computing the hash threw.</param>
internal readonly record struct HashedKey<TKey>(TKey Value, int? Hash = null, Exception? Error = null);
