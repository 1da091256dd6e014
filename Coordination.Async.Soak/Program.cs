using System.Globalization;
using Coordination.Async;
using Coordination.Async.Soak;

const int Samples = 10;
const long MostGrowth = 1 << 20;

var settings = new Dictionary<string, int> { ["--seconds"] = 60, ["--seed"] = 1 };
foreach (var pair in args.Chunk(2))
{
    if (pair is not [var name, var text] || !settings.ContainsKey(name) || !int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var value))
    {
        Console.Error.WriteLine($"Cannot read '{string.Join(' ', pair)}'. Usage: [--seconds N] [--seed N], with whole numbers.");
        return 2;
    }

    settings[name] = value;
}

// More threads than cores, so that they are preempted in the middle of an operation.
// Each thread has pools of its own, so their number is fixed, or threads that a busy machine adds would pass for a leak.
var threads = Math.Max(12, 4 * Environment.ProcessorCount);
ThreadPool.SetMinThreads(threads, 1);
ThreadPool.SetMaxThreads(threads, 1);
CoordinationDiagnostics.CallbackFailed += error => Workload.Fail($"A callback failed: {error}");

var chaos = new Chaos(settings["--seed"]);
Workload[] workloads = [new LockLoad(), new QueueLoad(), new SignalLoad(), new RelayLoad(), new LifetimeLoad(), new TopicLoad(), new BatchLoad(), new KeySetLoad(), new SharedWorkLoad()];
var running = Task.WhenAll(workloads.Select(workload => workload.RunAsync(chaos)));
var memory = new List<long>();
while (memory.Count < Samples)
{
    await Task.Delay(TimeSpan.FromSeconds(settings["--seconds"]) / Samples);
    memory.Add(GC.GetTotalMemory(forceFullCollection: true));
    Console.WriteLine($"{memory[^1] / 1024,6} KB  {ThreadPool.ThreadCount} threads  {string.Join("  ", workloads.Select(workload => $"{workload.GetType().Name} {workload.Steps:N0}"))}");
}

chaos.Stop();
if (await Task.WhenAny(running, Task.Delay(TimeSpan.FromSeconds(30))) != running)
{
    Workload.Fail($"Some work never ended:\n{string.Join('\n', CoordinationDiagnostics.Snapshot().Where(primitive => primitive.WaiterCount > 0))}");
}

await running;

// Pools fill at first, so the first samples do not count. Work in flight adds to some samples, and a leak to all.
var growth = memory[^3..].Min() - memory[2..5].Min();
Workload.Require(growth < MostGrowth, $"Memory grew by {growth / 1024} KB.");
Workload.Require(chaos.Cancellations > 0 && chaos.Timeouts > 0, "No wait was cancelled, or none timed out. Run for longer.");
Console.WriteLine($"Clean: {workloads.Sum(workload => workload.Steps):N0} steps, {chaos.Cancellations:N0} cancelled, {chaos.Timeouts:N0} timed out, memory {growth / 1024:+0;-0} KB.");
return 0;
