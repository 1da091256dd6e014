using System.Diagnostics;
using System.Globalization;
using Coordination.Async.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A node in a process of its own, which takes the lock and the oldest item and keeps them until it is told to finish.</summary>
public sealed class Victim : IDisposable
{
    private readonly Process _process;

    public Victim(int port, string prefix, TimeSpan lease) => _process = Process.Start(
        new ProcessStartInfo("dotnet", [typeof(Victim).Assembly.Location, $"{port}", prefix, $"{lease}"]) { RedirectStandardInput = true, RedirectStandardOutput = true });

    /// <summary>Prints its fencing token, and then the time at which it stopped believing in its hold. The test runner never calls this.</summary>
    public static async Task Main(string[] args)
    {
        using var redis = Servers.Connect(int.Parse(args[0], CultureInfo.InvariantCulture));
        await using var node = new RedisCoordinator(redis, new() { KeyPrefix = args[1], LeaseTime = TimeSpan.Parse(args[2], CultureInfo.InvariantCulture) });
        await using var item = await node.GetQueue<int>("q").TakeAsync("k");
        await using var lease = await node.GetLock("l").LockAsync();
        Console.WriteLine(lease.FencingToken);
        var finish = Task.Run(Console.ReadLine);
        await Task.WhenAny(finish, Task.Delay(Timeout.Infinite, lease.Lost));
        Console.WriteLine(Stopwatch.GetTimestamp());
        await finish;
    }

    public async Task<long> ReadNumberAsync() => long.Parse(await _process.StandardOutput.ReadLineAsync().Soon(), CultureInfo.InvariantCulture);

    public void Finish() => _process.StandardInput.Close();

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
    }
}
