using System.Diagnostics;
using static System.FormattableString;

namespace Coordination.Async.Testing;

/// <summary>Finds the few switches that a failure needs, by running its scenario again with some left out.</summary>
/// <param name="failure">What the seed gave.</param>
/// <param name="replay">Runs the scenario in an order, with a step limit, and gives its failure or null.</param>
internal sealed class Shrinker(Failure failure, Func<IStepOrder, int, Failure?> replay)
{
    public const int MostSteps = 20_000;
    private const int MostReplays = 200;
    private const int MostSingleSwitches = 100;
    private const int MostShown = 10;
    private static readonly TimeSpan LongestTime = TimeSpan.FromSeconds(3);

    private readonly Stopwatch _time = new();
    private int _replays;

    private bool CanGoOn => _replays < MostReplays && _time.Elapsed < LongestTime;

    /// <summary>A paragraph for the failure's message. Empty if the run is too long to shrink, and null if the seed does not fail alike again.</summary>
    public string? Shrink()
    {
        if (failure.Steps > MostSteps)
        {
            return "";
        }

        var seeds = new PlainOrder(SeededOrder.For(failure.Seed));
        if (!FailsAlike(seeds))
        {
            return null;
        }

        _time.Start();
        var plain = new PlainOrder([]) { Options = new() };
        var best = FailsAlike(plain) ? plain : LeaveOutSwitches(seeds);

        // Switches may lean on one another, so that none can go although a single other one would do.
        _time.Restart();
        var singles = plain.Options.MostVariedFirst.Take(best.Switches.Count > 1 ? MostSingleSwitches : 0).TakeWhile(_ => _time.Elapsed < LongestTime);
        return Describe([.. (singles.Select(static option => new PlainOrder([option])).FirstOrDefault(FailsAlike) ?? best).DescribeSwitches()]);
    }

    private static string Describe(List<string> switches)
    {
        const string Plain = "the plain order, where a task runs until it must wait, and then the one that has been ready longest";
        return switches.Count == 0
            ? $"It needs no switch. It also fails in {Plain}."
            : Invariant($"{(switches.Count == 1 ? "1 switch is" : Invariant($"{switches.Count} switches are"))} enough to fail it, from {Plain}:\n- ")
                + string.Join("\n- ", switches.Take(MostShown)) + (switches.Count > MostShown ? Invariant($"\n- and {switches.Count - MostShown} more") : "");
    }

    /// <summary>The rest as they are, and then with the switch before the gap leading straight to where the last one in it led.</summary>
    private static IEnumerable<IEnumerable<Switch>> Without(List<Switch> switches, int start, int length)
    {
        var after = switches.Skip(start + length);
        yield return switches.Take(start).Concat(after);
        if (start > 0 && switches[start - 1] is { To: not null } before && switches[Math.Min(start + length, switches.Count) - 1].To is { } to)
        {
            yield return [.. switches.Take(start - 1), before with { To = to }, .. after];
        }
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
                if (Without(switches, start, length).Select(static fewer => new PlainOrder(fewer)).FirstOrDefault(FailsAlike) is { } fewer)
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
        return replay(order, (2 * failure.Steps) + 1000) is { } again && failure.IsLike(again);
    }
}
