using System.Diagnostics;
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

    /// <summary>Whether this is the same failure, in another order. Messages may differ in their values, and pending waits in their order.</summary>
    public bool IsLike(Failure other) => Error is null
        ? other.IsDeadlock && PendingWaitLines().SetEquals(other.PendingWaitLines())
        : Error.GetType() == other.Error?.GetType() && (WithoutNumbers() == other.WithoutNumbers() || (OutermostLine() is { } line && line == other.OutermostLine()));

    private string WithoutNumbers() => Regex.Replace(Problem, @"\d+", "#");

    private (string, int)? OutermostLine() => new StackTrace(Error!, fNeedFileInfo: true).GetFrames()?
        .LastOrDefault(static frame => frame.GetFileName() is not null && FrameName.Of(frame) is { } name && CallSite.IsUsers(name.Assembly)) is { } found
        ? (found.GetFileName()!, found.GetFileLineNumber())
        : null;

    private HashSet<string> PendingWaitLines() =>
        [.. Problem.Split('\n').TakeWhile(static line => line != PendingWaits.HoldersHeading).Select(static line => Regex.Replace(line, @" \(\d+ waits\)$", ""))];
}
