namespace Coordination.Async.Testing;

/// <summary>A simulation failed. If its scenario or spawned work threw, that is the <see cref="Exception.InnerException"/>.</summary>
public class SimulationException : Exception
{
    internal SimulationException(int seed, string problem, Exception? inner = null)
        : base(FormattableString.Invariant($"The simulation failed with seed {seed}. {problem}\nReplay it with: Simulation.Run(scenario, seed: {seed});"), inner) => Seed = seed;

    /// <summary>The seed that replays the failure.</summary>
    public int Seed { get; }
}
