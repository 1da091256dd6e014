using System.Diagnostics;

namespace Coordination.Async.Benchmarks;

/// <summary>The time for each waiter or key, as they grow from 10,000 to a million.</summary>
/// <remarks>Each sample does a million operations, as several primitives in turn or as one. All of them stay alive, so every size has the same heap.</remarks>
internal static class GrowthReport
{
    private static readonly CancellationToken Token = new CancellationTokenSource().Token;

    /// <summary>Makes a primitive with this many waiters or keys, and gives the steps to time.</summary>
    private delegate Action[] Scene(int size);

    public static void Run(bool smoke)
    {
        int[] sizes = smoke ? [10, 100, 1_000] : [10_000, 100_000, 1_000_000];
        Console.WriteLine($"| For each of | {string.Join(" | ", sizes.Select(size => $"{size:N0}"))} | Growth |\n|---|---|---|---|---|");
        Print(["Park", "Wake"], Waking);
        Print([null, "Cancel"], Cancelling);
        Print(["Keyed take: park", "Keyed take: serve"], Replying);
        Print(["Routine: start", "Routine: sync", "Routine: stop"], Syncing, samples: 1);

        void Print(string?[] titles, Scene scene, int samples = 3)
        {
            Measure(scene, sizes[0], sizes[1], samples: 1);
            var times = sizes.Select(size => Measure(scene, size, sizes[^1], samples)).ToList();
            foreach (var (step, title) in titles.Index().Where(row => row.Item is not null))
            {
                var growth = times.Max(time => time[step]) / times[0][step];
                Console.WriteLine($"| {title} | {string.Join(" | ", times.Select(time => $"{time[step]:N0} ns"))} | {growth:F2}×{(growth > 2 ? ", missed" : "")} |");
            }
        }
    }

    private static double[] Measure(Scene scene, int size, int total, int samples)
    {
        var runs = Enumerable.Range(0, samples).Select(_ =>
        {
            var scenes = Enumerable.Range(0, total / size).Select(_ => scene(size)).ToList();
            return Enumerable.Range(0, scenes[0].Length).Select(step =>
            {
                GC.Collect();
                var start = Stopwatch.GetTimestamp();
                scenes.ForEach(steps => steps[step]());
                return Stopwatch.GetElapsedTime(start).TotalNanoseconds / total;
            }).ToList();
        }).ToList();
        return [.. runs[0].Select((_, step) => Scoreboard.Median([.. runs.Select(run => run[step])]))];
    }

    private static Action[] Waking(int size)
    {
        var (trigger, waits) = (new Trigger(), new ValueTask[size]);
        return [() => Each(size, i => waits[i] = trigger.WaitAsync(TimeSpan.FromHours(1), Token)), () => Each(size, trigger.Signal, i => waits[i].GetAwaiter().GetResult())];
    }

    /// <summary>Each by a token of its own, in a scattered order. The result is not consumed, as throwing would hide the rest.</summary>
    private static Action[] Cancelling(int size)
    {
        var (trigger, sources) = (new Trigger(), new CancellationTokenSource[size]);
        return [() => Each(size, i => _ = trigger.WaitAsync((sources[i] = new()).Token)), () => Each(size, i => sources[Scatter(i, size)].Cancel())];
    }

    private static Action[] Replying(int size)
    {
        var (queue, takes) = (new KeyedQueue<int, int>(), new ValueTask<int>[size]);
        return
        [
            () => Each(size, i => takes[i] = queue.TakeAsync(i, Token)),
            () => Each(size, i =>
            {
                queue.Add(Scatter(i, size), i);
                _ = takes[Scatter(i, size)].Result;
            }),
        ];
    }

    /// <summary>Syncing replaces half of the keys. Each step lasts until its runs have begun and ended.</summary>
    private static Action[] Syncing(int size)
    {
        var events = new CountdownEvent(0);
        var keyed = new Keyed<int, int>(key => key, Run, new() { OnExit = _ => events.Signal() });
        keyed.Start();
        return [() => Settle(() => keyed.SyncKeys(Enumerable.Range(0, size))), () => Settle(() => keyed.SyncKeys(Enumerable.Range(size / 2, size))), () => Settle(() => keyed.StopAsync())];

        void Settle(Action step)
        {
            events.Reset(size);
            step();
            events.Wait();
        }

        Task Run(int key, int value, CancellationToken token)
        {
            var stopped = new TaskCompletionSource();
            token.UnsafeRegister(static stopped => ((TaskCompletionSource)stopped!).SetResult(), stopped);
            events.Signal();
            return stopped.Task;
        }
    }

    /// <summary>Visits every index once, as the factor is a prime that divides no size.</summary>
    private static int Scatter(int index, int size) => (int)(index * 7_919L % size);

    private static void Each(int size, Action<int> step) => Each(size, () => { }, step);

    private static void Each(int size, Action first, Action<int> step)
    {
        first();
        for (var i = 0; i < size; i++)
        {
            step(i);
        }
    }
}
