using System.Collections.Concurrent;
using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>Start a keyed take, add, await it, over 1,024 keys for each task.</summary>
internal abstract class ReplyByKeyRow<TKey>(string title, double target, int tasks, Func<int, TKey> makeKey) : Row(title, target, tasks)
    where TKey : notnull
{
    public override IEnumerable<Contender> Contenders()
    {
        var keys = Keys.For(Tasks, makeKey);
        var ours = new KeyedQueue<TKey, int>();
        yield return Split(Ours, async (task, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                var key = keys[task][i % Keys.PerTask];
                var take = ours.TakeAsync(key, token);
                ours.Add(key, i);
                sum += await take;
            }

            Expect(SumBelow(count), sum);
        });

        var dotNext = new AsyncCorrelationSource<TKey, int>(concurrencyLevel: 64);
        yield return Split("DotNext", async (task, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                var key = keys[task][i % Keys.PerTask];
                var take = dotNext.WaitAsync(key, token);
                dotNext.Pulse(key, i);
                sum += await take;
            }

            Expect(SumBelow(count), sum);
        });

        var pending = new ConcurrentDictionary<TKey, TaskCompletionSource<int>>();
        yield return Split("Dictionary", async (task, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                var key = keys[task][i % Keys.PerTask];
                var request = new TaskCompletionSource<int>(TaskCreationOptions.RunContinuationsAsynchronously);
                pending.TryAdd(key, request);
                using var registration = token.UnsafeRegister(static (state, cause) => ((TaskCompletionSource<int>)state!).TrySetCanceled(cause), request);
                if (pending.TryRemove(key, out var found))
                {
                    found.TrySetResult(i);
                }

                sum += await request.Task;
            }

            Expect(SumBelow(count), sum);
        });
    }
}

internal sealed class ReplyByKey() : ReplyByKeyRow<int>("Reply by key", target: 1.3, tasks: 1, Keys.Number);

internal sealed class ReplyByKeyTwoCores() : ReplyByKeyRow<int>("Reply by key, two cores", target: 1.3, tasks: 2, Keys.Number);

internal sealed class ReplyByKeyStrings() : ReplyByKeyRow<string>("Reply by key, string keys", target: 1.0, tasks: 1, Keys.Text);
