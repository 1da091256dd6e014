using System.Text.RegularExpressions;

namespace Coordination.Async.Testing;

/// <summary>Why a run failed.</summary>
/// <param name="Seed">The run's seed.</param>
/// <param name="Problem">The start of the message.</param>
internal sealed record Failure(int Seed, string Problem)
{
    /// <summary>What the user's code threw, if that is the cause.</summary>
    public Exception? Error { get; init; }

    public bool IsDeadlock { get; init; }

    /// <summary>The steps that the run took in all.</summary>
    public int Steps { get; init; }

    /// <summary>Gives the virtual time and the last steps. Null if the failure was seen from another thread, which may not read them.</summary>
    public Func<string>? Story { get; init; }

    /// <summary>Only these are worth running again. The others may leave threads behind, or take long.</summary>
    public bool CanShrink => Error is not null || IsDeadlock;

    /// <summary>Equal for the same failure in another order. A message's counts and ids may differ, as may the order of pending waits.</summary>
    public string Likeness => Error is not null ? Regex.Replace(Problem, @"\b[0-9a-f-]{32,36}\b|\d+", "#")
        : string.Join("\n", Problem.Split('\n').TakeWhile(static line => line != PendingWaits.HoldersHeading).Select(static line => Regex.Replace(line, @" \(\d+ waits\)$", "")).OrderBy(static line => line, StringComparer.Ordinal));
}
