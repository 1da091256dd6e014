using System.Diagnostics;

namespace Coordination.Async.Testing;

/// <summary>Gives runs a thread of their own, and watches it, so that a scenario that blocks cannot hang its test.</summary>
internal sealed class Runner(IEnumerable<int> seeds, Func<EventLoop, Task> scenario)
{
    private const int StallSeconds = 10;

    private volatile EventLoop? _current;
    private SimulationException? _failure;

    public static void Run(IEnumerable<int> seeds, Func<EventLoop, Task> scenario)
    {
        EscapeWatch.Start();
        try
        {
            if (new Runner(seeds, scenario).Supervise() is { } failure)
            {
                throw failure;
            }
        }
        finally
        {
            EscapeWatch.Stop();
        }
    }

    private SimulationException? Supervise()
    {
        var thread = new Thread(RunUntilFailure) { IsBackground = true, Name = nameof(Simulation) };
        thread.Start();
        (EventLoop? Loop, int? Steps) seen = default;
        for (var stalls = 0; !thread.Join(TimeSpan.FromSeconds(1));)
        {
            var now = (_current, _current?.Steps);
            (stalls, seen) = (now == seen && !Debugger.IsAttached ? stalls + 1 : 0, now);
            if (stalls >= StallSeconds && seen.Loop is { } loop)
            {
                var stalled = new SimulationException(
                    loop.Seed,
                    $"One step has run for {StallSeconds} seconds. A simulation has one thread: look for Wait, Result, an assertion that blocks, or a loop that never yields, and await instead.");
                loop.Fail(stalled);
                return stalled;
            }
        }

        return _failure;
    }

    private void RunUntilFailure() => _failure = seeds
        .Select(seed => _current = new EventLoop(seed))
        .Select(loop => loop.Run(() => scenario(loop)))
        .FirstOrDefault(failure => failure is not null);
}
