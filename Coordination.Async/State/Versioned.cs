namespace Coordination.Async;

/// <summary>A value, and the version at which it was set.</summary>
/// <typeparam name="T">The type of the value.</typeparam>
public readonly struct Versioned<T>
{
    /// <summary>Pairs a value with its version.</summary>
    public Versioned(T value, long version)
    {
        Value = value;
        Version = version;
    }

    /// <summary>The value.</summary>
    public T Value { get; }

    /// <summary>Starts at 0 and rises with every change.</summary>
    public long Version { get; }
}
