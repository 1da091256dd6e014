namespace Coordination.Async.Benchmarks;

/// <summary>What starting, syncing and stopping cost for each key, as the keys grow in number.</summary>
[InvocationCount(1)]
public class RoutineGrowth
{
    // Every size does the same work in all: ten sets of 10,000 keys, or one of 100,000.
    private const int AllKeys = 100_000;

    private readonly SemaphoreSlim _settled = new(0);
    private Keyed<int, int>[] _sets = [];
    private int _events;

    [Params(10_000, AllKeys)]
    public int Keys { get; set; }

    [IterationSetup(Target = nameof(Start))]
    public void MakeSets() => _sets = [.. Enumerable.Range(0, AllKeys / Keys).Select(_ => new Keyed<int, int>(key => key, Run, new() { OnExit = _ => Count() }))];

    [IterationSetup(Targets = [nameof(Sync), nameof(Stop)])]
    public void MakeRunningSets()
    {
        MakeSets();
        Start().GetAwaiter().GetResult();
    }

    [IterationCleanup]
    public void DisposeSets()
    {
        Task.WhenAll(_sets.Select(set => set.DisposeAsync().AsTask())).GetAwaiter().GetResult();
        while (_settled.Wait(0))
        {
            // Those exits were counted too.
        }
    }

    /// <summary>Adds every key, and waits until all are running.</summary>
    [Benchmark(OperationsPerInvoke = AllKeys)]
    public Task Start() => ForEachSet(set =>
    {
        set.Start();
        set.SyncKeys(Enumerable.Range(0, Keys));
        return Task.CompletedTask;
    });

    /// <summary>Replaces half of the keys, and waits until the old runs have ended and the new ones begun.</summary>
    [Benchmark(OperationsPerInvoke = AllKeys)]
    public Task Sync() => ForEachSet(set =>
    {
        set.SyncKeys(Enumerable.Range(Keys / 2, Keys));
        return Task.CompletedTask;
    });

    [Benchmark(OperationsPerInvoke = AllKeys)]
    public Task Stop() => ForEachSet(set => set.StopAsync());

    /// <summary>Each step causes as many starts and exits as there are keys.</summary>
    private async Task ForEachSet(Func<Keyed<int, int>, Task> step)
    {
        foreach (var set in _sets)
        {
            await step(set);
            await _settled.WaitAsync();
        }
    }

    private Task Run(int key, int value, CancellationToken token)
    {
        var stopped = new TaskCompletionSource();
        token.UnsafeRegister(static stopped => ((TaskCompletionSource)stopped!).SetResult(), stopped);
        Count();
        return stopped.Task;
    }

    private void Count()
    {
        if (Interlocked.Increment(ref _events) % Keys == 0)
        {
            _settled.Release();
        }
    }
}
