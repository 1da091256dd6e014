using System.Diagnostics;
using System.Globalization;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Medallion.Threading.Redis;
using StackExchange.Redis;

namespace Coordination.Async.Benchmarks;

/// <summary>The Redis back end beside DistributedLock.Redis, each with its defaults, on an otherwise idle server on loopback.</summary>
internal sealed class RedisReport(ConnectionMultiplexer first, ConnectionMultiplexer second, bool smoke)
{
    private readonly string _prefix = $"benchmark-{Guid.NewGuid():N}";
    private readonly CancellationToken _token = new CancellationTokenSource().Token;

    private delegate ValueTask<IAsyncDisposable> Acquire();

    public static async Task RunAsync(int port, bool smoke)
    {
        using var first = await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port},allowAdmin=true");
        using var second = await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port}");
        await new RedisReport(first, second, smoke).PrintAsync();
    }

    private async Task PrintAsync()
    {
        await using var a = new RedisCoordinator(first, new() { KeyPrefix = _prefix });
        await using var b = new RedisCoordinator(second, new() { KeyPrefix = _prefix });
        var (ours, theirs) = await FreeAsync(Ours(a), Theirs(first));
        Console.WriteLine("| Row | Ours | DistributedLock.Redis | Ratio | Target |\n|---|---|---|---|---|");
        Console.WriteLine($"| Free lock and release | {ours:F3} ms | {theirs:F3} ms | {ours / theirs:F2}× its time | at most 1.2× |");
        (ours, theirs) = (await HandOffAsync(Ours(a), Ours(b)), await HandOffAsync(Theirs(first), Theirs(second)));
        Console.WriteLine($"| Hand-off to a waiting client | {ours:F2} ms | {theirs:F0} ms | {theirs / ours:F0}× faster | 100× |");

        Console.WriteLine("\n| 10,000 waiters on one node | Commands a second, those inside scripts included |\n|---|---|");
        await using var holder = await a.GetLock("busy").LockAsync(_token);
        await IdleAsync("one lock", (_, token) => b.GetLock("busy").LockAsync(token).AsTask());
        await IdleAsync("one trigger", (_, token) => b.GetTrigger("t").WaitAsync(token).AsTask());
        await IdleAsync("one queue, each on its own key", (key, token) => b.GetQueue<int>("q").TakeAsync($"{key}", token).AsTask());
    }

    private Acquire Ours(Coordinator node)
    {
        var mutex = node.GetLock("l");
        return async () => await mutex.LockAsync(_token);
    }

    private Acquire Theirs(ConnectionMultiplexer redis)
    {
        var mutex = new RedisDistributedLock($"{_prefix}:peer", redis.GetDatabase());
        return async () => await mutex.AcquireAsync(cancellationToken: _token);
    }

    /// <summary>In alternating blocks, so that both meet the same noise. The first third is warm-up.</summary>
    private async Task<(double Ours, double Theirs)> FreeAsync(params Acquire[] locks)
    {
        List<double>[] times = [[], []];
        for (var block = smoke ? 0 : -400; block < (smoke ? 2 : 800); block++)
        {
            for (var i = 0; i < 50; i++)
            {
                var start = Stopwatch.GetTimestamp();
                await (await locks[block & 1]()).DisposeAsync();
                (block < 0 ? null : times[block & 1])?.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
            }
        }

        return (Scoreboard.Median(times[0]), Scoreboard.Median(times[1]));
    }

    /// <summary>From the holder's release to the waiter's grant, after a wait of 50 to 150 ms.</summary>
    private async Task<double> HandOffAsync(Acquire holder, Acquire waiter)
    {
        var (times, random) = (new List<double>(), new Random(1));
        while (times.Count < (smoke ? 1 : 41))
        {
            var held = await holder();
            var next = waiter();
            await Task.Delay(random.Next(50, 150));
            var start = Stopwatch.GetTimestamp();
            var released = held.DisposeAsync();
            await using var granted = await next;
            times.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
            await released;
        }

        return Scoreboard.Median(times);
    }

    /// <summary>Counts over four heartbeats, once the waiters have joined and earlier ones have gone.</summary>
    private async Task IdleAsync(string title, Func<int, CancellationToken, Task> wait)
    {
        using var stop = new CancellationTokenSource();
        var waits = Task.WhenAll(Enumerable.Range(0, 10_000).Select(index => wait(index, stop.Token)));
        await Task.Delay(smoke ? 0 : 4_000);
        var (before, period) = (CommandsSoFar(), TimeSpan.FromSeconds(smoke ? 0.1 : 15));
        await Task.Delay(period);
        Console.WriteLine($"| {title} | {(CommandsSoFar() - before) / period.TotalSeconds:F1} |");
        await stop.CancelAsync();
        await waits.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private long CommandsSoFar() => long.Parse(first.GetServers()[0].Info("stats")[0].First(stat => stat.Key == "total_commands_processed").Value, CultureInfo.InvariantCulture);
}
