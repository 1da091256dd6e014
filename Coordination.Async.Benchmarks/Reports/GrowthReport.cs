using System.Collections.Concurrent;
using System.Diagnostics;

namespace Coordination.Async.Benchmarks;

/// <summary>The time for each waiter or key, as they grow from 10,000 to a million.</summary>
/// <remarks>Each sample does a million operations, as several primitives in turn or as one. All of them stay alive, so every size has the same heap.</remarks>
internal static class GrowthReport
{
    /// <summary>Makes a primitive with this many waiters or keys, and gives the steps to time.</summary>
    private delegate Action[] Scene(int size, CancellationToken token);

    /// <summary>Which waiter goes at this step. Each goes once.</summary>
    private delegate int Order(int step, int size);

    public static void Run(bool smoke)
    {
        int[] sizes = smoke ? [10, 100, 1_000] : [10_000, 100_000, 1_000_000];
        Console.WriteLine($"| For each of | {string.Join(" | ", sizes.Select(size => $"{size:N0}"))} | Growth |\n|---|---|---|---|---|");
        Print(["Park", "Wake"], Waking);
        Print([null, "Cancel, from the middle outwards"], (size, _) => Cancelling(size, Outwards));
        Print([null, "Cancel, scattered"], (size, _) => Cancelling(size, Scattered));
        Print(["Keyed take: park", "Keyed take: serve, from the middle outwards"], (size, token) => Replying(size, Outwards, token));
        Print([null, "Keyed take: serve, scattered"], (size, token) => Replying(size, Scattered, token));
        Print([null, "The same by a dictionary of `TaskCompletionSource`"], ReplyingByDictionary, hasTarget: false);
        Print(["Routine: start", "Routine: sync", "Routine: stop"], (size, _) => Syncing(size), samples: 1);

        void Print(string?[] titles, Scene scene, int samples = 3, bool hasTarget = true)
        {
            Measure(scene, sizes[0], sizes[1]);

            // The sizes take turns, so that all meet the same noise.
            var rounds = Enumerable.Range(0, samples).Select(_ => sizes.Select(size => Measure(scene, size, sizes[^1])).ToList()).ToList();
            foreach (var (step, title) in titles.Index().Where(row => row.Item is not null))
            {
                var times = sizes.Select((_, size) => Scoreboard.Median([.. rounds.Select(round => round[size][step])])).ToList();
                var growth = times.Max() / times[0];
                Console.WriteLine($"| {title} | {string.Join(" | ", times.Select(time => $"{time:N0} ns"))} | {growth:F2}×{(hasTarget && growth > 2 ? ", missed" : "")} |");
            }
        }
    }

    /// <summary>One sample of each step's time.</summary>
    private static List<double> Measure(Scene scene, int size, int total)
    {
        // A token keeps its old registrations for reuse, in the order in which they ended. That must not reach the next sample.
        var token = new CancellationTokenSource().Token;
        var scenes = Enumerable.Range(0, total / size).Select(_ => scene(size, token)).ToList();
        return [.. Enumerable.Range(0, scenes[0].Length).Select(step =>
        {
            GC.Collect();
            var start = Stopwatch.GetTimestamp();
            scenes.ForEach(steps => steps[step]());
            return Stopwatch.GetElapsedTime(start).TotalNanoseconds / total;
        })];
    }

    private static Action[] Waking(int size, CancellationToken token)
    {
        var (trigger, waits) = (new Trigger(), new ValueTask[size]);
        return [() => Each(size, i => waits[i] = trigger.WaitAsync(TimeSpan.FromHours(1), token)), () => Each(size, trigger.Signal, i => waits[i].GetAwaiter().GetResult())];
    }

    /// <summary>Each by a token of its own. The result is not consumed, as throwing would hide the rest.</summary>
    private static Action[] Cancelling(int size, Order order)
    {
        var (trigger, sources) = (new Trigger(), new CancellationTokenSource[size]);
        return [() => Each(size, i => _ = trigger.WaitAsync((sources[i] = new()).Token)), () => Each(size, i => sources[order(i, size)].Cancel())];
    }

    private static Action[] Replying(int size, Order order, CancellationToken token)
    {
        var (queue, takes) = (new KeyedQueue<int, int>(), new ValueTask<int>[size]);
        return
        [
            () => Each(size, i => takes[i] = queue.TakeAsync(i, token)),
            () => Each(size, i =>
            {
                var key = order(i, size);
                queue.Add(key, i);
                _ = takes[key].Result;
            }),
        ];
    }

    /// <summary>Shows how much of the scattered row's growth is the machine's.</summary>
    private static Action[] ReplyingByDictionary(int size, CancellationToken token)
    {
        var (pending, takes) = (new ConcurrentDictionary<int, TaskCompletionSource<int>>(), new (Task<int> Reply, CancellationTokenRegistration Registration)[size]);
        return
        [
            () => Each(size, i =>
            {
                var request = pending[i] = new(TaskCreationOptions.RunContinuationsAsynchronously);
                takes[i] = (request.Task, token.UnsafeRegister(static (state, token) => ((TaskCompletionSource<int>)state!).TrySetCanceled(token), request));
            }),
            () => Each(size, i =>
            {
                var key = Scattered(i, size);
                pending.TryRemove(key, out var request);
                request!.TrySetResult(i);
                takes[key].Registration.Dispose();
                _ = takes[key].Reply.Result;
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

    /// <summary>The worst order for a search from either end, though the processor can predict it.</summary>
    private static int Outwards(int step, int size) => (size / 2) + (step % 2 == 0 ? step / 2 : -1 - (step / 2));

    /// <summary>The worst order for the processor's caches. The factor is a prime that divides no size.</summary>
    private static int Scattered(int step, int size) => (int)(step * 7_919L % size);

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
