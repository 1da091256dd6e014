// Without the build files, a run is refused: first as nothing is installed, and then as the process was already warm.
using System.Diagnostics;
using System.Runtime;
using Coordination.Async.Testing;

Refused("is not installed");

// It is warm once the JIT compiler has had nothing to do for a while.
for (var (quiet, compiled) = (Stopwatch.StartNew(), 0L); quiet.Elapsed < TimeSpan.FromSeconds(2);)
{
    (quiet, compiled) = JitInfo.GetCompiledMethodCount() is var now && now != compiled ? (Stopwatch.StartNew(), now) : (quiet, compiled);
    await Task.Run(() => DateTime.UtcNow);
    await Task.Yield();
}

RuntimeSimulation.Install();
Refused("patches do not hold for");

static void Refused(string why)
{
    try
    {
        RuntimeSimulation.Run(_ => Task.CompletedTask);
    }
    catch (InvalidOperationException error) when (error.Message.Contains(why) && error.Message.Contains("before the process is warm"))
    {
        Console.WriteLine($"ok    {error.Message.Split(". ")[0]}");
        return;
    }

    throw new InvalidOperationException($"The run was not refused with '{why}'.");
}
