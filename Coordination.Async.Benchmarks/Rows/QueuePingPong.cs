using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>A round trip between two tasks.</summary>
public class QueuePingPong() : Row("Queue ping-pong", target: 1.2)
{
    private readonly CondQueue<int>[] _ours = [new(), new()];
    private readonly Channel<int>[] _channels = [Channel.CreateUnbounded<int>(), Channel.CreateUnbounded<int>()];

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Ours() => RunTasks(2, async me =>
    {
        for (var i = 0; i < Operations; i++)
        {
            if (me == 0)
            {
                _ours[1].Add(i);
                await _ours[0].TakeAsync(Token);
            }
            else
            {
                _ours[0].Add(await _ours[1].TakeAsync(Token));
            }
        }
    });

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Channels() => RunTasks(2, async me =>
    {
        for (var i = 0; i < Operations; i++)
        {
            if (me == 0)
            {
                _channels[1].Writer.TryWrite(i);
                await _channels[0].Reader.ReadAsync(Token);
            }
            else
            {
                _channels[0].Writer.TryWrite(await _channels[1].Reader.ReadAsync(Token));
            }
        }
    });
}
