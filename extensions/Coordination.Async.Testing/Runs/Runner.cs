using System.Collections.Concurrent;
using System.Diagnostics;
using System.Runtime.ExceptionServices;
using static System.FormattableString;

namespace Coordination.Async.Testing;

/// <summary>Gives runs a thread of their own, and watches it, so that a scenario that blocks cannot hang its test.</summary>
/// <param name="entry">The class whose <c>Run</c> replays a seed.</param>
/// <param name="newLoop">Makes one run, on the thread that will run it.</param>
internal sealed class Runner(string entry, Func<RunSettings, EventLoop> newLoop)
{
    public const int StallSeconds = 10;
    private const int MostRemembered = 64;
    private const string OutsideState = "Look for state that outlives a run: a static field, a test's fixture, a library's cache, or a variable from outside the scenario.";

    // Run goes through its scenario only once, so it cannot shrink. It repeats what Explore has found for the very same failure.
    private static readonly ConcurrentQueue<(string Failure, string Switches)> Remembered = new();

    private static readonly Lazy<ExecutionContext> EmptyFlow = new(CaptureEmptyFlow);

    private volatile EventLoop? _current;
    private volatile Failure? _failure;
    private volatile string? _switches;
    private volatile bool _isAbandoned;
    private volatile Exception? _refusal;

    public void Run(Func<Simulation, Task> scenario, int seed) => RunEach(scenario, [seed], shrinks: false);

    public void Explore(Func<Simulation, Task> scenario, int runs) => RunEach(scenario, Enumerable.Range(0, Argument.InRange(runs, 1)), shrinks: !Debugger.IsAttached);

    private static ExecutionContext CaptureEmptyFlow()
    {
        var empty = default(ExecutionContext);
        var thread = new Thread(() => empty = ExecutionContext.Capture());
        using (SuppressedFlow.Begin())
        {
            thread.Start();
        }

        thread.Join();
        return empty!;
    }

    private void RunEach(Func<Simulation, Task> scenario, IEnumerable<int> seeds, bool shrinks)
    {
        ArgumentNullException.ThrowIfNull(scenario);
        if (SimulationScheduler.IsSimulating)
        {
            throw new InvalidOperationException("A simulation cannot be run from inside another. Call Spawn for concurrent work.");
        }

        EscapeWatch.Start();
        try
        {
            Supervise(() => RunUntilFailure(scenario, seeds, shrinks));
        }
        finally
        {
            EscapeWatch.Stop();
        }

        if (_failure is { } failure)
        {
            throw ToException(failure);
        }

        if (_refusal is { } refusal)
        {
            ExceptionDispatchInfo.Capture(refusal).Throw();
        }
    }

    private void Supervise(ThreadStart work)
    {
        var thread = new Thread(work) { IsBackground = true, Name = entry };
        thread.Start();
        (EventLoop? Loop, int? Steps) seen = default;
        for (var stalls = 0; !thread.Join(TimeSpan.FromSeconds(1));)
        {
            var now = (_current, _current?.Steps);
            (stalls, seen) = (now == seen && !Debugger.IsAttached ? stalls + 1 : 0, now);
            if (seen.Loop is { } loop && (stalls >= StallSeconds || loop.IsStuck))
            {
                _isAbandoned = true;
                _failure ??= loop.FailAsStalled();
                return;
            }
        }
    }

    private void RunUntilFailure(Func<Simulation, Task> scenario, IEnumerable<int> seeds, bool shrinks)
    {
        try
        {
            foreach (var settings in seeds.Select(static seed => new RunSettings(seed)))
            {
                if (RunOnce(scenario, settings) is { } failure)
                {
                    _failure ??= failure;
                    _switches = shrinks && failure.CanShrink ? Shrink(scenario, settings, failure) : null;
                    return;
                }
            }
        }
        catch (Exception error)
        {
            _refusal = error;
        }
    }

    private Failure? RunOnce(Func<Simulation, Task> scenario, RunSettings settings) =>
        _isAbandoned ? throw new OperationCanceledException() : (_current = newLoop(settings)).Run(scenario);

    /// <summary>
    /// NUnit keeps its test in an <see cref="AsyncLocal{T}"/>, and would list the assertion that fails in each replay. So the replays go without the
    /// caller's values, unless the failure needs them.
    /// </summary>
    private string Shrink(Func<Simulation, Task> scenario, RunSettings settings, Failure failure)
    {
        var shrinker = new Shrinker(failure, (order, limit) => RunOnce(scenario, settings with { Order = order, StepLimit = limit, IsReplay = true }));
        var (switches, firstFails) = (default(string), false);
        EmptyFlow.Value.RunAgain(_ => (firstFails, switches) = settings.Seed > 0 && FirstSeedFailsAlike() ? (true, null) : (false, shrinker.Shrink()), null);
        return firstFails && FirstSeedFailsAlike() ? $"Seed 0 passed, and now fails in the same way. {OutsideState}"
            : switches ?? shrinker.Shrink() ?? $"This seed did not fail in the same way a second time. {OutsideState}";

        bool FirstSeedFailsAlike() => failure.Steps <= Shrinker.MostSteps && RunOnce(scenario, new RunSettings(0) { IsReplay = true }) is { } again && failure.IsLike(again);
    }

    private SimulationException ToException(Failure failure)
    {
        var text = Invariant($"The simulation failed with seed {failure.Seed}. {failure.Problem}{(failure.Story is null ? "" : "\n")}{failure.Story?.Invoke()}");
        var switches = _switches ?? Remembered.LastOrDefault(known => known.Failure == text).Switches;
        if (_switches is not null)
        {
            Remembered.Enqueue((text, _switches));
            _ = Remembered.Count > MostRemembered && Remembered.TryDequeue(out _);
        }

        var message = Invariant($"{text}{(string.IsNullOrEmpty(switches) ? "" : "\n")}{switches}\nReplay it with: {entry}.Run(scenario, seed: {failure.Seed});");
        return failure.IsDeadlock ? new DeadlockException(failure.Seed, message) : new SimulationException(failure.Seed, message, failure.Error);
    }
}
