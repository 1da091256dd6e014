using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>One of 16 subscribers gets an event, from a publisher that goes as fast as the slowest lets it.</summary>
internal sealed class TopicFullSpeed() : Row("Topic, 16 subscribers at full speed", target: 3.0)
{
    private const int Subscribers = 16;
    private const int Capacity = 1_024;

    public override int SmallestBatch => Subscribers * Capacity * 2;

    public override IEnumerable<Contender> Contenders() =>
    [
        new(Ours, operations => TopicAsync(operations / Subscribers)),
        new("Channel (ReadAllAsync)", operations => ChannelsAsync(operations / Subscribers, (reader, token) => SumAsync(reader.ReadAllAsync(token)))),
        new("Channel (TryRead)", operations => ChannelsAsync(operations / Subscribers, DrainAsync)),
    ];

    private static Task TopicAsync(int events)
    {
        var topic = new Topic<int>(new() { Capacity = Capacity, WhenLagging = LagPolicy.Wait });
        var subscriptions = Enumerable.Range(0, Subscribers).Select(_ => topic.Subscribe()).ToArray();
        return Workers.RunAsync(Subscribers + 1, async (task, token) =>
        {
            if (task < Subscribers)
            {
                Expect(SumBelow(events), await SumAsync(subscriptions[task].ReadAllAsync(token)));
                return;
            }

            for (var i = 0; i < events; i++)
            {
                await topic.PublishAsync(i, token);
            }

            topic.Complete();
        });
    }

    private static Task ChannelsAsync(int events, Func<ChannelReader<int>, CancellationToken, Task<long>> sum)
    {
        var channels = Enumerable.Range(0, Subscribers).Select(_ => ChannelKind.Bounded(Capacity).Create<int>()).ToArray();
        return Workers.RunAsync(Subscribers + 1, async (task, token) =>
        {
            if (task < Subscribers)
            {
                Expect(SumBelow(events), await sum(channels[task].Reader, token));
                return;
            }

            for (var i = 0; i < events; i++)
            {
                foreach (var channel in channels)
                {
                    await channel.Writer.WriteAsync(i, token);
                }
            }

            Array.ForEach(channels, channel => channel.Writer.Complete());
        });
    }

    private static async Task<long> SumAsync(IAsyncEnumerable<int> events)
    {
        var sum = 0L;
        await foreach (var item in events)
        {
            sum += item;
        }

        return sum;
    }

    private static async Task<long> DrainAsync(ChannelReader<int> reader, CancellationToken token)
    {
        var sum = 0L;
        while (await reader.WaitToReadAsync(token))
        {
            while (reader.TryRead(out var item))
            {
                sum += item;
            }
        }

        return sum;
    }
}
