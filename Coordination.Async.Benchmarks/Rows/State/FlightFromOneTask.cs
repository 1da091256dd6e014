using System.Collections.Concurrent;

namespace Coordination.Async.Benchmarks;

/// <summary>One task makes 16 calls for a key, ends their shared run, and reads the results. An operation is one call.</summary>
internal sealed class FlightFromOneTask() : Row("Single flight, 16 calls from one task", target: 1.5, byteBudget: 64)
{
    private const int Callers = 16;

    private readonly CancellationToken[] _tokens = [.. Enumerable.Range(0, Callers).Select(_ => Workers.NewToken())];
    private TaskCompletionSource<int> _answer = new();

    public override IEnumerable<Contender> Contenders()
    {
        Func<int, CancellationToken, Task<int>> work = (_, _) => _answer.Task;
        var (ours, ourWaits) = (new SingleFlight<int, int>(), new ValueTask<int>[Callers]);
        yield return Split(Ours, async (_, count, _) =>
        {
            for (var key = 0; key < count / Callers; key++)
            {
                _answer = new(TaskCreationOptions.RunContinuationsAsynchronously);
                for (var caller = 0; caller < Callers; caller++)
                {
                    ourWaits[caller] = ours.RunAsync(key, work, _tokens[caller]);
                }

                _answer.SetResult(key);
                foreach (var wait in ourWaits)
                {
                    Expect(key, await wait);
                }
            }
        });

        var (runs, theirWaits) = (new ConcurrentDictionary<int, Lazy<Task<int>>>(), new Task<int>[Callers]);
        Func<int, Lazy<Task<int>>> newRun = key => new(() => RunAndRemoveAsync(key));
        yield return Split("Dictionary of Lazy", async (_, count, _) =>
        {
            for (var key = 0; key < count / Callers; key++)
            {
                _answer = new(TaskCreationOptions.RunContinuationsAsynchronously);
                for (var caller = 0; caller < Callers; caller++)
                {
                    theirWaits[caller] = runs.GetOrAdd(key, newRun).Value.WaitAsync(_tokens[caller]);
                }

                _answer.SetResult(key);
                foreach (var wait in theirWaits)
                {
                    Expect(key, await wait);
                }
            }
        });

        async Task<int> RunAndRemoveAsync(int key)
        {
            try
            {
                return await work(key, CancellationToken.None);
            }
            finally
            {
                runs.TryRemove(key, out _);
            }
        }
    }
}
