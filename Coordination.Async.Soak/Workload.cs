namespace Coordination.Async.Soak;

/// <summary>Some primitives under load, and the sums that must come out when it ends.</summary>
internal abstract class Workload
{
    private long _steps;

    public long Steps => Interlocked.Read(ref _steps);

    protected virtual int Workers => 12;

    public static void Require(bool condition, string problem)
    {
        if (!condition)
        {
            Fail(problem);
        }
    }

    public static void Fail(string problem)
    {
        Console.Error.WriteLine($"FAILED: {problem}");
        Environment.Exit(1);
    }

    public async Task RunAsync(Chaos chaos)
    {
        await chaos.Repeat(Workers, async step =>
        {
            await StepAsync(step);
            Interlocked.Increment(ref _steps);
        });
        await CheckAsync();
    }

    protected static PrimitiveOptions Named(string name) => new() { Name = name };

    protected abstract ValueTask StepAsync(Step step);

    protected abstract ValueTask CheckAsync();
}
