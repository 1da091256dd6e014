namespace Coordination.Async.Benchmarks;

/// <summary>How long to measure.</summary>
/// <param name="FewestWarmUpTurns">The fewest warm-up turns, over all contenders. With both cores busy, the JIT needs seconds to optimize a row.</param>
/// <param name="MostWarmUpTurns">The most, for when the JIT does not fall quiet.</param>
/// <param name="Rounds">How many turns each contender is measured for.</param>
/// <param name="Turn">The length of one turn.</param>
internal sealed record Effort(int FewestWarmUpTurns, int MostWarmUpTurns, int Rounds, TimeSpan Turn)
{
    public static Effort Full { get; } = new(28, 64, 7, TimeSpan.FromMilliseconds(75));

    public static Effort Short { get; } = new(12, 16, 3, TimeSpan.FromMilliseconds(60));

    /// <summary>One small batch of each contender, which shows only that it works.</summary>
    public static Effort Smoke { get; } = new(0, 0, 1, TimeSpan.Zero);
}
