using Open.ChannelExtensions;

namespace Coordination.Async.Benchmarks;

/// <summary>One item goes through a queue of 1,024, and is read in a batch of 100. Each batch is a new array or list.</summary>
internal sealed class Batches() : Row("Batches of 100", target: 2.0, byteBudget: 8)
{
    private const int Capacity = 1_024;
    private const int Size = 100;

    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(50);

    public override int SmallestBatch => 100 * Size;

    public override IEnumerable<Contender> Contenders() => [new(Ours, QueueAsync), new("Open.ChannelExtensions", ChannelAsync)];

    private static Task QueueAsync(int items)
    {
        var queue = new CondQueue<int>(new() { Capacity = Capacity });
        return Workers.RunAsync(2, async (task, token) =>
        {
            if (task == 0)
            {
                for (var i = 0; i < items; i++)
                {
                    await queue.AddAsync(i, token);
                }

                queue.Complete();
                return;
            }

            var sum = 0L;
            await foreach (var batch in queue.ReadBatchesAsync(Size, Linger, token))
            {
                foreach (var item in batch)
                {
                    sum += item;
                }
            }

            Expect(SumBelow(items), sum);
        });
    }

    private static Task ChannelAsync(int items)
    {
        var channel = ChannelKind.Bounded(Capacity).Create<int>();
        return Workers.RunAsync(2, async (task, token) =>
        {
            if (task == 0)
            {
                for (var i = 0; i < items; i++)
                {
                    await channel.Writer.WriteAsync(i, token);
                }

                channel.Writer.Complete();
                return;
            }

            var sum = 0L;
            await foreach (var batch in channel.Reader.Batch(Size, singleReader: true).WithTimeout(Linger).ReadAllAsync(token))
            {
                foreach (var item in batch)
                {
                    sum += item;
                }
            }

            Expect(SumBelow(items), sum);
        });
    }
}
