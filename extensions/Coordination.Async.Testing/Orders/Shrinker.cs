using System.Diagnostics;
using static System.FormattableString;

namespace Coordination.Async.Testing;

/// <summary>Finds the few switches that a failure needs, by running its scenario again with some left out.</summary>
/// <param name="failure">What the seed gave.</param>
/// <param name="replay">Runs the scenario in an order, with a step limit, and gives its failure or null.</param>
internal sealed class Shrinker(Failure failure, Func<IStepOrder, int, Failure?> replay)
{
    private const int MostSteps = 20_000;
    private const int MostReplays = 300;
    private const int MostShown = 10;
    private static readonly TimeSpan LongestTime = TimeSpan.FromSeconds(5);

    private readonly Stopwatch _time = new();
    private int _replays;

    private bool CanGoOn => _replays < MostReplays && _time.Elapsed < LongestTime;

    /// <summary>A paragraph for the failure's message. Empty if the run is too long to shrink.</summary>
    public string Shrink()
    {
        if (failure.Steps > MostSteps)
        {
            return "";
        }

        var seeds = new PlainOrder(SeededOrder.For(failure.Seed));
        if (!FailsAlike(seeds))
        {
            return "This seed did not fail in the same way a second time. Look for state that outlives a run, such as a static field, or a variable from outside the scenario.";
        }

        _time.Start();
        var plain = new PlainOrder([]);
        var best = FailsAlike(plain) ? plain : LeaveOutSwitches(seeds);

        // Switches may lean on one another, so that none can go although a single other one would do.
        var single = best.Switches.Count > 1 ? plain.Options.TakeWhile(_ => CanGoOn).Select(static option => new PlainOrder([option])).FirstOrDefault(FailsAlike) : null;
        return Describe([.. (single ?? best).DescribeSwitches()]);
    }

    private static string Describe(List<string> switches)
    {
        const string Plain = "the plain order, where a task runs until it must wait, and then the one that has been ready longest";
        return switches.Count == 0
            ? $"It needs no switch. It also fails in {Plain}."
            : Invariant($"{(switches.Count == 1 ? "1 switch is" : Invariant($"{switches.Count} switches are"))} enough to fail it, from {Plain}:\n- ")
                + string.Join("\n- ", switches.Take(MostShown)) + (switches.Count > MostShown ? Invariant($"\n- and {switches.Count - MostShown} more") : "");
    }

    /// <summary>Leaves out each half, then each quarter and so on. Single switches are tried until none can go.</summary>
    private PlainOrder LeaveOutSwitches(PlainOrder best)
    {
        var switches = best.Switches;
        for (var length = switches.Count / 2; length > 0 && CanGoOn;)
        {
            var before = switches.Count;
            for (var start = 0; start < switches.Count && CanGoOn;)
            {
                var fewer = new PlainOrder(switches.Take(start).Concat(switches.Skip(start + length)));
                if (FailsAlike(fewer))
                {
                    (best, switches) = (fewer, fewer.Switches);
                }
                else
                {
                    start += length;
                }
            }

            length = Math.Min(switches.Count / 2, length > 1 ? (length + 1) / 2 : switches.Count < before ? 1 : 0);
        }

        return best;
    }

    private bool FailsAlike(PlainOrder order)
    {
        _replays++;
        return replay(order, (2 * failure.Steps) + 1000)?.Likeness == failure.Likeness;
    }
}
