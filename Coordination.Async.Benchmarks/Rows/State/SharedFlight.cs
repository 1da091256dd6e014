using System.Collections.Concurrent;

namespace Coordination.Async.Benchmarks;

/// <summary>One of 16 tasks that ask for the same key gets the result of their shared run. The run ends when all of them have joined it.</summary>
internal sealed class SharedFlight() : Row("Single flight, 16 callers", target: 1.5, tasks: 16, byteBudget: 64)
{
    public override IEnumerable<Contender> Contenders()
    {
        var (ours, ourBackEnd) = (new SingleFlight<int, int>(), new BackEnd(Tasks));
        Func<int, CancellationToken, Task<int>> work = ourBackEnd.FetchAsync;
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var key = ourBackEnd.Key;
                var wait = ours.RunAsync(key, work, token);
                ourBackEnd.OnJoined();
                Expect(key, await wait);
            }
        });

        var (runs, theirBackEnd) = (new ConcurrentDictionary<int, Lazy<Task<int>>>(), new BackEnd(Tasks));
        Func<int, Lazy<Task<int>>> newRun = key => new(() => RunAndRemoveAsync(key));
        yield return Split("Dictionary of Lazy", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var key = theirBackEnd.Key;
                var wait = runs.GetOrAdd(key, newRun).Value.WaitAsync(token);
                theirBackEnd.OnJoined();
                Expect(key, await wait);
            }
        });

        async Task<int> RunAndRemoveAsync(int key)
        {
            try
            {
                return await theirBackEnd.FetchAsync(key, CancellationToken.None);
            }
            finally
            {
                runs.TryRemove(key, out _);
            }
        }
    }

    /// <summary>Answers for a key when all its callers have joined, and then moves on to the next key.</summary>
    private sealed class BackEnd(int callers)
    {
        // For the present key and the one before, whose run may not have asked yet.
        private readonly TaskCompletionSource<int>[] _answers = [NewAnswer(), NewAnswer()];
        private int _joined;

        public int Key { get; private set; }

        public Task<int> FetchAsync(int key, CancellationToken token) => _answers[key & 1].Task;

        public void OnJoined()
        {
            if (Interlocked.Increment(ref _joined) == callers)
            {
                var key = Key++;
                (_joined, _answers[Key & 1]) = (0, NewAnswer());
                _answers[key & 1].SetResult(key);
            }
        }

        private static TaskCompletionSource<int> NewAnswer() => new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
