namespace Coordination.Async;

/// <summary>Facts about users' keys and comparers.</summary>
internal static class Equality
{
    /// <summary>False if comparing is known to run only the runtime's own code, so that the gate need not guard against re-entry.</summary>
    public static bool RunsUserCode<T>(IEqualityComparer<T>? comparer) => comparer is null
        ? !(typeof(T).IsPrimitive || typeof(T).IsEnum || typeof(T) == typeof(string) || typeof(T) == typeof(Guid))
        : !ReferenceEquals(comparer, StringComparer.Ordinal);

    /// <summary>Whether a comparer is the runtime's own, and so known to be thread-safe.</summary>
    public static bool IsSafeForThreads<T>(IEqualityComparer<T>? comparer) => comparer is null || ReferenceEquals(comparer, EqualityComparer<T>.Default)
        || (comparer is StringComparer && comparer.GetType().Assembly == typeof(StringComparer).Assembly);

    // The first test keeps an unoptimized build from boxing a value-type key for the second.
    public static TKey NotNull<TKey>(TKey key, string name) => typeof(TKey).IsValueType || key is not null ? key : throw new ArgumentNullException(name);

    public static TKey NotNull<TKey>(TKey key) => NotNull(key, nameof(key));
}
