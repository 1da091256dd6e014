namespace Coordination.Async.Tests;

/// <summary>What each call does to a key in each state.</summary>
public sealed class RoutineTableTests : RoutineRig
{
    private static readonly RoutineState[] States = [RoutineState.Running, RoutineState.Failed, RoutineState.WaitingToRetry, RoutineState.Succeeded];

    private static IEnumerable<TestCaseData> Cells =>
        from row in new (string Call, bool Running, bool Failed, bool Succeeded)[]
        {
            ("SetKey", false, false, false),
            ("SyncKeys", false, false, false),
            ("AddRef", false, false, false),
            ("Start", false, false, false),
            ("SetKey restartFailed", false, true, false),
            ("SyncKeys restartFailed", false, true, false),
            ("Start restartFailed", false, true, false),
            ("Start after a stop", true, false, false),
            ("Start with another lifetime", true, false, false),
            ("Restart", true, true, true),
            ("RestartAll", true, true, true),
            ("Reset", true, true, true),
            ("ResetAll", true, true, true),
        }
        from state in States
        select new TestCaseData(row.Call, state, state switch { RoutineState.Running => row.Running, RoutineState.Succeeded => row.Succeeded, _ => row.Failed });

    [TestCaseSource(nameof(Cells))]
    public async Task A_call_starts_a_new_run_or_does_nothing(string call, RoutineState state, bool runsAgain)
    {
        Options.Retry = _ => state == RoutineState.WaitingToRetry ? Backoff.Constant(Minute) : null;
        KeyedRoutines<string, Thing> routines = call == "AddRef" ? NewRefCount() : NewKeyed();
        await Make(call == "AddRef" ? call : "SetKey", routines);
        var first = await NextRun();
        await (state == RoutineState.Running ? Task.CompletedTask : End(first, state == RoutineState.Succeeded ? null : new PlantedException()));
        StateOf(routines).Should().Be(state);
        Clock.Advance(Minute / 2);

        await Make(call, routines);

        StateOf(routines).Should().Be(runsAgain ? RoutineState.Running : state);
        var isReset = call.StartsWith("Reset", StringComparison.Ordinal);
        if (runsAgain)
        {
            ((await NextRun()).Value != first.Value).Should().Be(isReset);
            routines.Snapshot()[0].Failures.Should().Be(isReset || state is RoutineState.Running or RoutineState.Succeeded ? 0 : 1);
        }

        if (runsAgain && state == RoutineState.Running)
        {
            (await NextExit()).Reason.Should().Be(isReset ? ExitReason.Reset : call == "Start after a stop" ? ExitReason.Stopped : ExitReason.Restarted);
        }

        // The backoff stands unless the call overtook it, in which case it must not start a second run.
        Clock.Advance(Minute / 2);
        var retried = state == RoutineState.WaitingToRetry && !runsAgain && await NextRun() is not null;
        await ShouldHaveNothingMore(routines, running: runsAgain || retried || state == RoutineState.Running ? 1 : 0);
    }

    private static async Task Make(string call, KeyedRoutines<string, Thing> routines)
    {
        var (keyed, restartFailed) = (routines as Keyed<string, Thing>, call.EndsWith("restartFailed", StringComparison.Ordinal));
        await (call == "Start after a stop" ? routines.StopAsync().Soon() : Task.CompletedTask);
        Action make = call.Split(' ')[0] switch
        {
            "SetKey" => () => keyed.SetKey("a", restartFailed),
            "SyncKeys" => () => keyed.SyncKeys(["a"], restartFailed).Should().Match<(IReadOnlyList<string> Added, IReadOnlyList<string> Removed)>(each => each.Added.Count + each.Removed.Count == 0),
            "AddRef" => () => ((KeyedRefCount<string, Thing>)routines).AddRef("a"),
            "Start" => () => routines.Start(call.EndsWith("lifetime", StringComparison.Ordinal) ? new CancellationTokenSource().Token : default, restartFailed),
            "Restart" => () => routines.Restart("a").Should().Be((true, true)),
            "RestartAll" => () => routines.RestartAll().Should().Be((1, 1)),
            "Reset" => () => routines.Reset("a").Should().Be((true, true)),
            _ => () => routines.ResetAll().Should().Be((1, 1)),
        };
        make();
    }
}
