using System.Diagnostics;

namespace Coordination.Async.Benchmarks;

internal delegate ValueTask<IAsyncDisposable> Acquire();

/// <summary>How the back ends are timed. Times are in milliseconds.</summary>
internal static class StoreTimes
{
    public static Func<Task> Cycle(Acquire acquire) => async () => await (await acquire()).DisposeAsync();

    /// <summary>Medians, over blocks of 50 calls that alternate, so that both meet the same noise. Half as many again come first, as a warm-up.</summary>
    public static async Task<(double First, double Second)> AlternateAsync(Func<Task> first, Func<Task> second, int blocks)
    {
        List<double>[] times = [[], []];
        for (var block = -blocks / 2; block < Math.Max(2, blocks); block++)
        {
            for (var i = 0; i < 50; i++)
            {
                var start = Stopwatch.GetTimestamp();
                await ((block & 1) == 0 ? first : second)();
                (block < 0 ? null : times[block & 1])?.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
            }
        }

        return (Scoreboard.Median(times[0]), Scoreboard.Median(times[1]));
    }

    /// <summary>From the holder's release to the waiter's grant, after a wait of 50 to 150 ms.</summary>
    public static async Task<double> HandOffAsync(Acquire holder, Acquire waiter, bool smoke) => Scoreboard.Median(await HandOffsAsync(holder, waiter, smoke));

    /// <inheritdoc cref="HandOffAsync"/>
    public static async Task<List<double>> HandOffsAsync(Acquire holder, Acquire waiter, bool smoke)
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

        return times;
    }

    /// <summary>How fast a count grows each second while 10,000 wait. It is taken over four heartbeats, once they have joined and earlier ones have gone.</summary>
    public static async Task<double> CountWhileIdleAsync(Func<int, CancellationToken, Task> wait, Func<long> count, bool smoke, Func<Task>? atEnd = null)
    {
        using var stop = new CancellationTokenSource();
        var waits = Task.WhenAll(Enumerable.Range(0, 10_000).Select(index => wait(index, stop.Token)));
        await Task.Delay(smoke ? 0 : 4_000);
        var (before, period) = (count(), TimeSpan.FromSeconds(smoke ? 0.1 : 15));
        await Task.Delay(period);
        var rate = (count() - before) / period.TotalSeconds;
        await (atEnd?.Invoke() ?? Task.CompletedTask);
        await stop.CancelAsync();
        await waits.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return rate;
    }
}
