using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>One of 1,000 watchers sees a value. The peer is a channel for each.</summary>
internal abstract class WatchRow(string title, double target) : Row(title, target)
{
    public override int SmallestBatch => Crowd.Size;

    public override IEnumerable<Contender> Contenders() =>
    [
        OurWatchers(),
        Channels("Channel (latest, ReadAllAsync)", Latest, (crowd, member, reader, token) => FollowAsync(crowd, member, reader.ReadAllAsync(token))),
        Channels("Channel (latest, TryRead)", Latest, DrainAsync),
        Channels("Channel (single reader, TryRead)", ChannelKind.Single.Create<int>, DrainAsync),
    ];

    protected static async Task FollowAsync(Crowd crowd, int member, IAsyncEnumerable<int> values)
    {
        await foreach (var value in values)
        {
            crowd.Report(member, value);
        }
    }

    protected abstract Contender OurWatchers();

    private static Channel<int> Latest() =>
        Channel.CreateBounded<int>(new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropOldest, SingleReader = true, SingleWriter = true });

    protected static async Task DrainAsync(Crowd crowd, int member, ChannelReader<int> reader, CancellationToken token)
    {
        while (await reader.WaitToReadAsync(token))
        {
            while (reader.TryRead(out var value))
            {
                crowd.Report(member, value);
            }
        }
    }

    protected static Contender Channels(string name, Func<Channel<int>> create, Func<Crowd, int, ChannelReader<int>, CancellationToken, Task> read)
    {
        var channels = Enumerable.Range(0, Crowd.Size).Select(_ => create()).ToArray();
        Publish(0);
        return Crowd.Of(
            name,
            (crowd, index, token) => read(crowd, index, channels[index].Reader, token),
            (round, _) =>
            {
                Publish(round);
                return default;
            });

        void Publish(int value)
        {
            foreach (var channel in channels)
            {
                channel.Writer.TryWrite(value);
            }
        }
    }
}
