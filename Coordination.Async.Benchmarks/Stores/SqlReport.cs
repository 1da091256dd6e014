using System.Diagnostics;
using Coordination.Async.Hosting;

namespace Coordination.Async.Benchmarks;

/// <summary>A database, with the same work done by hand on it, as durably and with prepared statements.</summary>
internal interface ISqlBench : IAsyncDisposable
{
    Task CreateTablesAsync();

    Coordinator NewNode();

    /// <summary>One committed update of one row.</summary>
    Task UpdateAsync();

    /// <summary>Adds an item, takes one of its key and deletes that, with a transaction for each.</summary>
    Task AddTakeAndCompleteAsync(string key);

    /// <summary>Prints its rows for a hand-off between nodes.</summary>
    Task PrintHandOffAsync(Func<Coordinator, Acquire> ours, bool smoke);

    /// <summary>A node, with the counts of the statements that it has sent and of the connections that it has.</summary>
    Task<(Coordinator Node, Func<long> Statements, Func<Task<long>> Connections)> NewWatchedNodeAsync();
}

/// <summary>The SQLite or the PostgreSQL back end, with its defaults, beside the same work by hand.</summary>
internal sealed class SqlReport(ISqlBench database, bool smoke)
{
    private const int Callers = 64;

    private readonly CancellationToken _token = new CancellationTokenSource().Token;

    public static async Task RunAsync(ISqlBench database, bool smoke)
    {
        await using (database)
        {
            await database.CreateTablesAsync();
            await new SqlReport(database, smoke).PrintAsync();
        }
    }

    private async Task PrintAsync()
    {
        await using var node = database.NewNode();
        Console.WriteLine($"| {node.GetType().Name} | Ours | Baseline | Ratio | Target |\n|---|---|---|---|---|");
        var (ours, theirs) = await StoreTimes.AlternateAsync(StoreTimes.Cycle(Ours(node)), UpdateTwiceAsync, smoke ? 0 : 160);
        Console.WriteLine($"| Free lock and release | {ours:F2} ms | {theirs:F2} ms | {ours / theirs:F2}× its time | at most 1.5× |");
        await database.PrintHandOffAsync(Ours, smoke);

        var queue = node.GetQueue<int>("q");
        await PrintRatesAsync("on one key", queue, _ => "k");
        await PrintRatesAsync("each on its own key", queue, caller => $"k{caller}");
        await PrintBacklogAsync(queue);

        Console.WriteLine("\n| 10,000 waiters on one node, each on its own | Statements a second | Connections |\n|---|---|---|");
        var held = await Task.WhenAll(Enumerable.Range(0, 10_000).Select(index => node.GetLock($"{index}").LockAsync(_token).AsTask()));
        await PrintIdleAsync("lock", (waiter, name, token) => waiter.GetLock(name).LockAsync(token).AsTask());
        await Task.WhenAll(held.Select(lease => lease.DisposeAsync().AsTask()));
        await PrintIdleAsync("trigger", (waiter, name, token) => waiter.GetTrigger(name).WaitAsync(token).AsTask());
        await PrintIdleAsync("key of a queue", (waiter, name, token) => waiter.GetQueue<int>("q").TakeAsync(name, token).AsTask());
    }

    private Acquire Ours(Coordinator node)
    {
        var mutex = node.GetLock("l");
        return async () => await mutex.LockAsync(_token);
    }

    private async Task UpdateTwiceAsync()
    {
        await database.UpdateAsync();
        await database.UpdateAsync();
    }

    private async Task TakeAsync(SharedQueue<int> queue, string key)
    {
        await using var delivery = await queue.TakeAsync(key, _token);
        await delivery.CompleteAsync(_token);
    }

    /// <summary>Medians of rounds that alternate. The first of each is a warm-up.</summary>
    private async Task PrintRatesAsync(string title, SharedQueue<int> queue, Func<int, string> keyOf)
    {
        var (ours, theirs) = (new List<double>(), new List<double>());
        for (var round = smoke ? 0 : -1; round < (smoke ? 1 : 5); round++)
        {
            var own = await RateAsync(async key =>
            {
                await queue.AddAsync(key, 1, cancellationToken: _token);
                await TakeAsync(queue, key);
            });
            var other = await RateAsync(database.AddTakeAndCompleteAsync);
            (round < 0 ? null : ours)?.Add(own);
            (round < 0 ? null : theirs)?.Add(other);
        }

        var (rate, baseline) = (Scoreboard.Median(ours), Scoreboard.Median(theirs));
        Console.WriteLine($"| Add, take and complete, {Callers} callers {title} | {rate:N0}/s | {baseline:N0}/s | {rate / baseline:F1}× its rate | 2× |");

        async Task<double> RateAsync(Func<string, Task> cycle)
        {
            var (watch, done) = (Stopwatch.StartNew(), 0);
            await Task.WhenAll(Enumerable.Range(0, Callers).Select(caller => Task.Run(async () =>
            {
                do
                {
                    await cycle(keyOf(caller));
                    Interlocked.Increment(ref done);
                }
                while (watch.Elapsed.TotalSeconds < (smoke ? 0 : 1));
            })));
            return done / watch.Elapsed.TotalSeconds;
        }
    }

    private async Task PrintBacklogAsync(SharedQueue<int> queue)
    {
        var empty = await TimeAsync();
        for (var chunk = 0; chunk < (smoke ? 1 : 200); chunk++)
        {
            await Task.WhenAll(Enumerable.Range(0, 5000).Select(item => queue.AddAsync("long", item, cancellationToken: _token).AsTask()));
        }

        var full = await TimeAsync();
        Console.WriteLine($"| Add, with a million queued and with none | {full.Add:F2} ms | {empty.Add:F2} ms | {full.Add / empty.Add:F2}× its time | at most 2× |");
        Console.WriteLine($"| Take and complete, the same | {full.Take:F2} ms | {empty.Take:F2} ms | {full.Take / empty.Take:F2}× its time | at most 2× |");

        Task<(double Add, double Take)> TimeAsync() =>
            StoreTimes.AlternateAsync(() => queue.AddAsync("long", 1, cancellationToken: _token).AsTask(), () => TakeAsync(queue, "long"), smoke ? 0 : 40);
    }

    private async Task PrintIdleAsync(string title, Func<Coordinator, string, CancellationToken, Task> wait)
    {
        var (waiter, statements, countConnections) = await database.NewWatchedNodeAsync();
        await using (waiter)
        {
            var connections = 0L;
            var rate = await StoreTimes.CountWhileIdleAsync((index, token) => wait(waiter, $"{index}", token), statements, smoke, async () => connections = await countConnections());
            Console.WriteLine($"| {title} | {rate:F1} | {connections} |");
        }
    }
}
