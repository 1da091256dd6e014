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
        var (ours, theirs) = await StoreTimes.AlternateAsync(StoreTimes.Cycle(Ours(a)), StoreTimes.Cycle(Theirs(first)), smoke ? 0 : 800);
        Console.WriteLine("| Row | Ours | DistributedLock.Redis | Ratio | Target |\n|---|---|---|---|---|");
        Console.WriteLine($"| Free lock and release | {ours:F3} ms | {theirs:F3} ms | {ours / theirs:F2}× its time | at most 1.2× |");
        (ours, theirs) = (await StoreTimes.HandOffAsync(Ours(a), Ours(b), smoke), await StoreTimes.HandOffAsync(Theirs(first), Theirs(second), smoke));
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

    private async Task IdleAsync(string title, Func<int, CancellationToken, Task> wait) =>
        Console.WriteLine($"| {title} | {await StoreTimes.CountWhileIdleAsync(wait, CommandsSoFar, smoke):F1} |");

    private long CommandsSoFar() => long.Parse(first.GetServers()[0].Info("stats")[0].First(stat => stat.Key == "total_commands_processed").Value, CultureInfo.InvariantCulture);
}
