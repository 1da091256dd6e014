using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>Start a take, add, await it.</summary>
public class QueueHandOver() : Row("Queue", target: 1.2)
{
    private readonly CondQueue<int> _ours = new();
    private readonly Channel<int> _channel = System.Threading.Channels.Channel.CreateUnbounded<int>();
    private readonly Nito.AsyncEx.AsyncProducerConsumerQueue<int> _nito = new();

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            var take = _ours.TakeAsync(Token);
            _ours.Add(i);
            await take;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Channel()
    {
        for (var i = 0; i < Operations; i++)
        {
            var take = _channel.Reader.ReadAsync(Token);
            _channel.Writer.TryWrite(i);
            await take;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task AsyncEx()
    {
        for (var i = 0; i < Operations; i++)
        {
            var take = _nito.DequeueAsync(Token);
            _nito.Enqueue(i);
            await take;
        }
    }
}
