namespace Coordination.Async;

/// <summary>A value with its version number, so that a reader can wait for the next change without missing one.</summary>
/// <typeparam name="T">The type of the value.</typeparam>
/// <example><code><![CDATA[
/// var status = new Watched<string>("starting");
/// Versioned<string> seen = status.Current;
/// status.Set("ready");
/// var next = await status.WaitForChangeAsync(seen.Version, token);
/// Console.WriteLine($"{next.Value}, version {next.Version}"); // prints ready, version 1
/// ]]></code></example>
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
