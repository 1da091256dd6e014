namespace Coordination.Async.Testing;

/// <summary>Nothing could run, and no timer was due. The message names each pending wait, and the place that began it.</summary>
public sealed class DeadlockException : SimulationException
{
    internal DeadlockException(int seed, string problem)
        : base(seed, problem)
    {
    }
}
