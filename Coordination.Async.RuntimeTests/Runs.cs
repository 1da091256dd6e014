// Every test here runs beside the others, some of them on real time.
[assembly: Parallelizable(ParallelScope.All)]
[assembly: LevelOfParallelism(4)]

namespace Coordination.Async.RuntimeTests;

/// <summary>What these tests share.</summary>
public static class Runs
{
    public static readonly TimeSpan Second = TimeSpan.FromSeconds(1);
    public static readonly TimeSpan Minute = TimeSpan.FromMinutes(1);

    /// <summary>In real time.</summary>
    public static readonly TimeSpan Deadline = TimeSpan.FromSeconds(30);

    /// <summary>The virtual time since the run began.</summary>
    public static TimeSpan Elapsed => DateTime.UtcNow - new DateTime(2000, 1, 1);

    /// <summary>Runs each seed twice, checks that it tells the same both times, and gives all that the seeds told.</summary>
    public static HashSet<string> Outcomes(Func<Action<object>, Task> scenario, int seeds = 24)
    {
        var outcomes = Enumerable.Range(0, seeds).Select(Tell).ToList();
        Enumerable.Range(0, seeds).Select(Tell).Should().Equal(outcomes, "a seed replays");
        return [.. outcomes];

        string Tell(int seed)
        {
            var told = new List<object>();
            RuntimeSimulation.Run(_ => scenario(told.Add), seed);
            return string.Join(' ', told);
        }
    }

    public static SimulationException Failure(Func<Simulation, Task> scenario, int seed = 0) =>
        FluentActions.Invoking(() => RuntimeSimulation.Run(scenario, seed)).Should().Throw<SimulationException>().Which;

    /// <summary>Finds a failure within 1,000 seeds, and checks that its seed replays it.</summary>
    public static SimulationException Found(Func<Simulation, Task> scenario)
    {
        var found = FluentActions.Invoking(() => RuntimeSimulation.Explore(scenario)).Should().Throw<SimulationException>().Which;
        Failure(scenario, found.Seed).Message.Should().Be(found.Message);
        TestContext.Out.WriteLine(found.Message);
        return found;
    }

    /// <summary>Keeps a run's thread waiting for a real one.</summary>
    public static void SpinReally(Func<bool> isDone)
    {
        while (!isDone())
        {
            Thread.Yield();
        }
    }

    /// <summary>Runs the same work for "a" and for "b", each on the pool.</summary>
    public static Task Both(Func<string, Task> work) => Task.WhenAll(Task.Run(() => work("a")), Task.Run(() => work("b")));
}

public sealed class PlantedException() : Exception("planted");
