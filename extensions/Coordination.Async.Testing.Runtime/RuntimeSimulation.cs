namespace Coordination.Async.Testing;

/// <summary>
/// Deterministic testing of ordinary async code, unchanged. It is a <see cref="Simulation"/> in which the thread pool, timers, the system's clocks
/// and <see cref="Random.Shared"/> also follow the seed and its virtual time. Other threads of the process are not affected.
/// </summary>
/// <remarks>
/// The seed may also switch to other work at a free lock. A task that nobody awaits fails the run if it throws, or waits for a lock that it can
/// never get. Starting a thread or using a socket fails the run. It works by patching methods of the .NET 10 runtime, so use it only in tests.
/// </remarks>
/// <example><code>
/// RuntimeSimulation.Run(async sim =>
/// {
///     var start = DateTime.UtcNow;
///     await Task.Run(() => Task.Delay(TimeSpan.FromHours(1))); // Takes no real time.
///     Console.WriteLine(DateTime.UtcNow - start); // prints 01:00:00
/// });
/// </code></example>
public static class RuntimeSimulation
{
    /// <summary>Patches the runtime. The package's build files call it when the process starts, and a second call does nothing.</summary>
    /// <remarks>
    /// It must come before the process is warm, since optimized code has its own copies of the methods that are patched. It never throws: if it
    /// fails, each run says why.
    /// </remarks>
    public static void Install() => Installer.Install();

    /// <inheritdoc cref="Simulation.Run"/>
    /// <exception cref="InvalidOperationException">A patch does not hold, or the runtime is not .NET 10. The message gives the remedy.</exception>
    public static void Run(Func<Simulation, Task> scenario, int seed = 0) => WithRunner(runner => runner.Run(scenario, seed));

    /// <inheritdoc cref="Simulation.Explore"/>
    /// <exception cref="InvalidOperationException">A patch does not hold, or the runtime is not .NET 10. The message gives the remedy.</exception>
    public static void Explore(Func<Simulation, Task> scenario, int runs = 1000) => WithRunner(runner => runner.Explore(scenario, runs));

    private static void WithRunner(Action<Runner> use)
    {
        Installer.RequireInstalled();
        var leftovers = new LeftoverTimers();
        try
        {
            use(new Runner(nameof(RuntimeSimulation), settings =>
            {
                PatchCheck.RequireAllHold();
                return new RuntimeLoop(settings, leftovers);
            }));
        }
        finally
        {
            leftovers.MoveToRealTime();
        }
    }
}
