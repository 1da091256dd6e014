namespace Coordination.Async.Testing;

/// <summary>
/// Deterministic testing of async code, to find race conditions and deadlocks. It runs a scenario on one thread, in an order that
/// a seed picks, with virtual time that jumps ahead whenever all work waits.
/// </summary>
/// <remarks>
/// Primitives and routines made inside use that thread and clock with no option set. A run lasts until its scenario and all that
/// it spawned have ended. It fails if one of them throws, if they deadlock, if work leaves the thread, after 1,000,000 steps, or
/// if one step takes 10 seconds of real time with no debugger attached.
/// </remarks>
/// <example><code><![CDATA[
/// Simulation.Run(async sim =>
/// {
///     var replies = new CondQueue<string>();
///     var start = sim.Clock.GetUtcNow();
///     var reply = await replies.TryTakeAsync(TimeSpan.FromHours(1)); // Takes no real time.
///     Console.WriteLine($"{reply.HasValue} after {sim.Clock.GetUtcNow() - start}"); // prints False after 01:00:00
/// });
/// ]]></code></example>
public sealed class Simulation
{
    private readonly EventLoop _loop;

    internal Simulation(EventLoop loop) => _loop = loop;

    /// <summary>What decides this run's order of work and its backoff jitter.</summary>
    public int Seed => _loop.Seed;

    /// <summary>The virtual clock. It starts at midnight UTC on 1 January 2000.</summary>
    public TimeProvider Clock => _loop.VirtualClock;

    /// <summary>Runs <paramref name="scenario"/> once, and returns when it has ended. The same seed gives the same run, within one version of this package.</summary>
    /// <exception cref="SimulationException">The run failed.</exception>
    public static void Run(Func<Simulation, Task> scenario, int seed = 0) => NewRunner().Run(scenario, seed);

    /// <summary>Runs <paramref name="scenario"/> with each seed from 0, and stops at the first that fails.</summary>
    /// <remarks>Make all state inside the scenario, so that each run starts afresh. The seed that fails is run again, in simpler orders, to find the switches that matter.</remarks>
    /// <exception cref="SimulationException">A run failed. Its <see cref="SimulationException.Seed"/> replays it.</exception>
    public static void Explore(Func<Simulation, Task> scenario, int runs = 1000) => NewRunner().Explore(scenario, runs);

    /// <summary>Starts concurrent work, in place of <see cref="Task.Run(Func{Task})"/>.</summary>
    /// <remarks>The run waits for it. An exception from it fails the run, awaited or not, unless it is a requested cancellation.</remarks>
    public Task Spawn(Func<Task> work)
    {
        ArgumentNullException.ThrowIfNull(work);
        return _loop.Spawn(work);
    }

    /// <summary>Waits on the virtual clock. A delay of zero still gives other work a turn.</summary>
    /// <param name="delay">How much virtual time to wait.</param>
    /// <param name="cancellationToken">Cancels the task, and removes its timer.</param>
    public Task DelayAsync(TimeSpan delay, CancellationToken cancellationToken = default)
    {
        VirtualClock.RequireDelay(delay, nameof(delay));
        _loop.RequireInside();
        if (cancellationToken.IsCancellationRequested)
        {
            return Task.FromCanceled(cancellationToken);
        }

        var ended = new TaskCompletionSource<bool>();
        var cancellation = default(CancellationTokenRegistration);
        var timer = Clock.CreateTimer(_ => OnDue(), ended.Task, delay, Timeout.InfiniteTimeSpan);
        cancellation = cancellationToken.Register(() =>
        {
            timer.Dispose();
            if (_loop.IsInside())
            {
                _loop.EndTask(() => ended.TrySetCanceled(cancellationToken));
            }
        });
        return ended.Task;

        void OnDue()
        {
            cancellation.Dispose();
            ended.SetResult(true);
        }
    }

    /// <summary>Waits until nothing else can run without time passing.</summary>
    public Task IdleAsync() => _loop.WhenIdle();

    private static Runner NewRunner() => new(nameof(Simulation), static settings => new EventLoop(settings));
}
