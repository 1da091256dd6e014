using System.Data.Common;
using System.Diagnostics;
using System.Globalization;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A node in a process of its own. Unless it is a writer, it takes the lock and the oldest item and keeps them until it is told to finish.</summary>
public sealed class Victim : IDisposable
{
    private readonly Process _process;

    /// <param name="port">The server's, or 0 for SQLite.</param>
    /// <param name="prefix">The test's.</param>
    /// <param name="lease">Its lease time.</param>
    /// <param name="role">"redis" or "sql" to hold; or "writer", for <see cref="WriteAsync"/>.</param>
    /// <param name="mostKilobytes">If not null, no file can grow beyond this, as on a full disk.</param>
    public Victim(int port, string prefix, TimeSpan lease, string role = "redis", int? mostKilobytes = null)
    {
        string[] arguments = [typeof(Victim).Assembly.Location, $"{port}", prefix, $"{lease}", role];

        // The runtime would otherwise map its code through a large file.
        var start = mostKilobytes is null ? new ProcessStartInfo("dotnet", arguments)
            : new("bash", ["-c", $"trap '' XFSZ; ulimit -f {mostKilobytes}; DOTNET_EnableWriteXorExecute=0 exec dotnet \"$@\"", "bash", .. arguments]);
        start.RedirectStandardInput = start.RedirectStandardOutput = true;
        _process = Process.Start(start);
    }

    /// <summary>Prints its fencing token, and then the time at which it stopped believing in its hold. The test runner never calls this.</summary>
    public static async Task Main(string[] args)
    {
        var (port, leaseTime) = (int.Parse(args[0], CultureInfo.InvariantCulture), TimeSpan.Parse(args[2], CultureInfo.InvariantCulture));
        using var redis = args[3] == "redis" ? Servers.Connect(port) : null;
        await using var node = redis is null ? new SqlStore(args[1], port).NewNode(leaseTime) : new RedisCoordinator(redis, new() { KeyPrefix = args[1], LeaseTime = leaseTime });
        await (args[3] == "writer" ? WriteAsync(node) : HoldAsync(node));
    }

    public async Task<long> ReadNumberAsync() => long.Parse(await ReadLineAsync(), CultureInfo.InvariantCulture);

    /// <summary>Null once the process has ended.</summary>
    public Task<string> ReadLineAsync() => _process.StandardOutput.ReadLineAsync().Soon();

    public void Finish() => _process.StandardInput.Close();

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
    }

    /// <summary>Adds the numbers from 1 in padded items, and counts them in a value. It prints each once both are acknowledged, or the error that stops it.</summary>
    private static async Task WriteAsync(Coordinator node)
    {
        try
        {
            for (var number = 1; ; number++)
            {
                await node.GetQueue<string>("q").AddAsync("k", $"{number}".PadRight(number % 4 * 10_000));
                await node.GetValue<int>("v").UpdateAsync(count => count + 1);
                Console.WriteLine(number);
            }
        }
        catch (DbException error)
        {
            Console.WriteLine(error.Message.ReplaceLineEndings(" "));
        }
    }

    private static async Task HoldAsync(Coordinator node)
    {
        await using var item = await node.GetQueue<int>("q").TakeAsync("k");
        await using var lease = await node.GetLock("l").LockAsync();
        Console.WriteLine(lease.FencingToken);
        var finish = Task.Run(Console.ReadLine);
        await Task.WhenAny(finish, Task.Delay(Timeout.Infinite, lease.Lost));
        Console.WriteLine(Stopwatch.GetTimestamp());
        await finish;
    }
}
