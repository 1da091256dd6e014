using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>Start a wait on two queues, add to one of them in turn, await it and take the item.</summary>
public class SelectRound() : Row("Select", target: 3.0)
{
    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        CondQueue<int>[] queues = [new(), new()];
        var selector = new Selector<int>().OnItem(queues[0], item => item).OnItem(queues[1], item => item);
        for (var i = 0; i < Operations; i++)
        {
            var round = selector.WaitAsync(Token);
            queues[i % 2].Add(i);
            await round;
        }
    }

    /// <summary>The loser has to be cancelled, or its waits pile up on its channel.</summary>
    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task WhenAny()
    {
        Channel<int>[] channels = [Channel.CreateUnbounded<int>(), Channel.CreateUnbounded<int>()];
        for (var i = 0; i < Operations; i++)
        {
            using var losers = CancellationTokenSource.CreateLinkedTokenSource(Token);
            var first = channels[0].Reader.WaitToReadAsync(losers.Token).AsTask();
            var round = Task.WhenAny(first, channels[1].Reader.WaitToReadAsync(losers.Token).AsTask());
            channels[i % 2].Writer.TryWrite(i);
            channels[await round == first ? 0 : 1].Reader.TryRead(out _);
            losers.Cancel();
        }
    }
}
