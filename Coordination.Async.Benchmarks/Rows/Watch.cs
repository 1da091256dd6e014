using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>One update is seen by one of 1,000 watchers.</summary>
public class Watch() : Crowd("Watch", target: 1.5)
{
    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task Ours()
    {
        var broadcast = new Broadcast();
        var state = 0;
        return Drive(
            _ => Follow(broadcast.WatchAsync(() => state, cancellationToken: Token)),
            async round =>
            {
                using var guard = await broadcast.LockAsync(Token);
                state = round;
                guard.Broadcast();
            });
    }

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

    private async Task Follow(IAsyncEnumerable<int> updates)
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
