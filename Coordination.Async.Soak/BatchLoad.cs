using System.Threading.Channels;

namespace Coordination.Async.Soak;

/// <summary>Batches, drop policies, channel views and selectors over channels: each item that was added comes out exactly once.</summary>
internal sealed class BatchLoad : Workload
{
    private readonly ItemLedger _items = new();
    private readonly Channel<long> _channel = Channel.CreateBounded<long>(4);
    private readonly CondQueue<long>[] _queues;
    private readonly Dictionary<CondQueue<long>, ChannelReader<long>> _views;

    public BatchLoad()
    {
        _queues = [.. Enum.GetValues<FullPolicy>().Select(policy => new CondQueue<long>(new() { Capacity = 4, WhenFull = policy, OnDropped = item => _items.Remove(item) }))];
        _views = _queues.ToDictionary(queue => queue, queue => queue.AsChannel().Reader);
    }

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var queue = _queues[random.Next(_queues.Length)];
        switch (random.Next(16))
        {
            case < 2:
                await _items.AddAsync(item => _channel.Writer.TryWrite(item) ? default : throw new TimeoutException());
                break;
            case < 12:
                await _items.AddAsync(item => queue.AddAsync(item, timeout, token));
                break;
            case < 14:
                var batch = await queue.TakeBatchAsync(3, TimeSpan.FromMilliseconds(random.Next(2)), timeout, token);
                Require(batch.Length is >= 1 and <= 3, $"A batch had {batch.Length} items.");
                Array.ForEach(batch, item => _items.Remove(item));
                break;
            default:
                await new Selector<bool>().OnItem(_channel.Reader, _items.Remove).OnItem(_views[queue], _items.Remove).OnItem(_queues[0], _items.Remove).WaitAsync(timeout, token);
                break;
        }
    }

    protected override async ValueTask CheckAsync()
    {
        _channel.Writer.Complete();
        foreach (var queue in _queues)
        {
            queue.Complete();
            await foreach (var batch in queue.ReadBatchesAsync(3, Timeout.InfiniteTimeSpan))
            {
                Array.ForEach(batch, item => _items.Remove(item));
            }

            Require(queue.WaiterCount == 0, "A completed queue still has a waiter.");
        }

        while (_channel.Reader.TryRead(out var item))
        {
            _items.Remove(item);
        }

        _items.RequireEmpty();
    }
}
