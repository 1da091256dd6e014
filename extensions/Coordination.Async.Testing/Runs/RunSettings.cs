namespace Coordination.Async.Testing;

/// <summary>What makes one run of a scenario differ from another.</summary>
/// <param name="Seed">Decides the run's random numbers.</param>
/// <param name="Order">Decides what runs next.</param>
/// <param name="TaskNames">The names of tasks, by key.</param>
/// <param name="StepLimit">The run fails if it takes more steps.</param>
internal sealed record RunSettings(int Seed, IStepOrder Order, Dictionary<ulong, string> TaskNames, int StepLimit)
{
    public RunSettings(int seed)
        : this(seed, SeededOrder.For(seed), [], StepLimit: 1_000_000)
    {
    }

    /// <summary>Whether the run only serves to explain a failure.</summary>
    public bool IsReplay { get; init; }
}
