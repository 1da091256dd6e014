namespace Coordination.Async;

/// <summary>The name and the clock of a lock, queue, signal or other primitive. It reads them once, when it is created.</summary>
/// <example><code>
/// var ready = new Trigger(new PrimitiveOptions { Name = "cache loaded", TimeProvider = TimeProvider.System });
/// try
/// {
///     await ready.WaitAsync(TimeSpan.Zero, token);
/// }
/// catch (TimeoutException error)
/// {
///     Console.WriteLine(error.Message.Contains("cache loaded")); // prints True
/// }
/// </code></example>
public class PrimitiveOptions
{
    /// <summary>The name in error messages. Only named primitives appear in metrics and in <see cref="CoordinationDiagnostics.Snapshot"/>.</summary>
    public string? Name { get; set; }

    /// <summary>The clock that timeouts follow; the system's by default.</summary>
    public TimeProvider? TimeProvider { get; set; }
}
