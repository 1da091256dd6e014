using System.Collections.Concurrent;

namespace Coordination.Async.Benchmarks;

/// <summary>Start a keyed take, add, await it.</summary>
public class ReplyByKey() : Row("Reply by key", target: 1.3)
{
    private readonly KeyedQueue<int, int> _ours = new();
    private readonly ConcurrentDictionary<int, TaskCompletionSource<int>> _pending = new();

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            var take = _ours.TakeAsync(i, Token);
            _ours.Add(i, i);
            await take;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Dictionary()
    {
        for (var i = 0; i < Operations; i++)
        {
            var request = new TaskCompletionSource<int>(TaskCreationOptions.RunContinuationsAsynchronously);
            _pending.TryAdd(i, request);
            using var registration = Token.UnsafeRegister(static (state, token) => ((TaskCompletionSource<int>)state!).TrySetCanceled(token), request);
            if (_pending.TryRemove(i, out var found))
            {
                found.TrySetResult(i);
            }

            await request.Task;
        }
    }
}
