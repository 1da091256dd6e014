using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>One update is seen by one of 1,000 watchers. The peer is a channel for each.</summary>
public abstract class Watching(string title) : Crowd(title, target: 1.5)
{
    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task Channels()
    {
        var latestOnly = new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropOldest, SingleReader = true, SingleWriter = true };
        var channels = Enumerable.Range(0, Size).Select(_ => Channel.CreateBounded<int>(latestOnly)).ToArray();
        Publish(0);
        return Drive(
            index => Follow(channels[index].Reader.ReadAllAsync(Token)),
            round =>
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

    protected async Task Follow(IAsyncEnumerable<int> updates)
    {
        await foreach (var round in updates)
        {
            if (round == Rounds)
            {
                return;
            }

            Report();
        }
    }
}
