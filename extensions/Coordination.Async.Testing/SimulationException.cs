namespace Coordination.Async.Testing;

/// <summary>
/// A <see cref="Simulation"/> failed, and <see cref="Seed"/> reproduces it. The message gives the virtual time and the last steps. If its
/// scenario or spawned work threw, that is the <see cref="Exception.InnerException"/>.
/// </summary>
/// <example><code>
/// try
/// {
///     Simulation.Run(sim => throw new IOException("offline"), seed: 42);
/// }
/// catch (SimulationException error)
/// {
///     Console.WriteLine($"Seed {error.Seed}: {error.InnerException?.Message}"); // prints Seed 42: offline
/// }
/// </code></example>
public class SimulationException : Exception
{
    internal SimulationException(int seed, string message, Exception? inner = null)
        : base(message, inner) => Seed = seed;

    /// <summary>The seed that replays the failure.</summary>
    public int Seed { get; }
}
