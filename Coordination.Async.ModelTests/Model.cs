using Microsoft.Coyote;
using Microsoft.Coyote.Logging;
using Microsoft.Coyote.Runtime;
using Microsoft.Coyote.Specifications;
using Microsoft.Coyote.SystematicTesting;
using Controlled = Microsoft.Coyote.Rewriting.Types.Threading.Tasks;

namespace Coordination.Async.ModelTests;

/// <summary>Runs a scenario under many thread schedules. A lost wake-up shows as a deadlock.</summary>
internal static class Model
{
    public static readonly TimeSpan Minute = TimeSpan.FromMinutes(1);

    // The search ends at the first schedule that fails.
    private const uint SchedulesForAPlant = 3_000;

    // Threads of this schedule that have not ended. Coyote runs one at a time.
    private static int s_running;

    private static uint Schedules => uint.TryParse(Environment.GetEnvironmentVariable("MODEL_SCHEDULES"), out var count) ? count : 300;

    /// <param name="endings">Every result that the scenario can give. Each must turn up, which shows that the race was run.</param>
    /// <param name="scenario">Asserts what must always hold, and names how the race ended.</param>
    /// <param name="plants">Races to plant in the library, one at a time. The scenario must catch each, which shows that it can fail.</param>
    public static void Explore(string[] endings, Func<string> scenario, params Plant[] plants)
    {
        var seen = new HashSet<string>();
        var report = Run(Schedules, () => seen.Add(scenario()));
        report.BugReports.Should().BeEmpty();
        (report.NumOfExploredFairPaths + report.NumOfExploredUnfairPaths, report.MaxFairStepsHitInFairTests).Should().Be(((int)Schedules, 0));
        seen.Should().BeEquivalentTo(endings);
        foreach (var plant in plants)
        {
            plant.During(() => Run(SchedulesForAPlant, () => scenario())).BugReports.Should().NotBeEmpty("the model should catch {0}", plant);
        }
    }

    /// <summary>Starts a thread that Coyote controls.</summary>
    public static void Fork(Action work)
    {
        s_running++;
        _ = Controlled.Task.Run(() =>
        {
            try
            {
                work();
            }
            catch (Exception error) when (error is not ThreadInterruptedException)
            {
                Specification.Assert(false, "{0}", error);
            }

            s_running--;
        });
    }

    /// <summary>Runs each action on a thread of its own, until they and all that they woke have ended.</summary>
    public static void Race(params Action[] racers)
    {
        Array.ForEach(racers, Fork);
        Settle();
    }

    /// <summary>Does what <c>await</c> does, and blocks the thread meanwhile.</summary>
    public static T Await<T>(ValueTask<T> wait)
    {
        var awaiter = wait.ConfigureAwait(false).GetAwaiter();
        if (!awaiter.IsCompleted)
        {
            var resumptions = 0;
            awaiter.UnsafeOnCompleted(() => Specification.Assert(++resumptions == 1, "An awaiter was resumed twice."));
            Operation.PauseUntil(() => resumptions > 0);
        }

        return awaiter.GetResult();
    }

    /// <summary>Awaits a wait, and names its outcome.</summary>
    public static string Ending<T>(ValueTask<T> wait, Func<T, bool> succeeded)
    {
        try
        {
            return succeeded(Await(wait)) ? "served" : "timed out";
        }
        catch (OperationCanceledException)
        {
            return "cancelled";
        }
    }

    public static bool IsFree(AsyncLocker locker)
    {
        var isFree = locker.TryLock(out var held);
        held.Dispose();
        return isFree;
    }

    private static TestReport Run(uint schedules, Action scenario)
    {
        var configuration = Configuration.Create()
            .WithTestingIterations(schedules)
            .WithRandomGeneratorSeed(1)
            .WithMaxSchedulingSteps(2_000, 50_000)
            .WithDeadlockTimeout(60_000)
            .WithPartiallyControlledConcurrencyAllowed(false)
            .WithSystematicFuzzingFallbackEnabled(false)
            .WithVerbosityEnabled(VerbosityLevel.None)
            .WithTelemetryEnabled(false);
        using var engine = TestingEngine.Create(configuration, () =>
        {
            s_running = 0;
            scenario();
            Settle();
        });

        engine.Run();
        return engine.TestReport;
    }

    private static void Settle() => Operation.PauseUntil(() => s_running == 0);
}
