using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>One update is seen by one of 1,000 watchers. The peer is a channel for each.</summary>
public abstract class Watching(string title, double target) : Crowd(title, target)
{
    private readonly Channel<int>[] _channels = [.. Enumerable.Range(0, Size).Select(_ => Channel.CreateBounded<int>(
        new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropOldest, SingleReader = true, SingleWriter = true }))];

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Channels() => Drive(
        index =>
        {
            _channels[index].Writer.TryWrite(0);
            return Follow(_channels[index].Reader.ReadAllAsync(Token));
        },
        round =>
        {
            foreach (var channel in _channels)
            {
                channel.Writer.TryWrite(round);
            }

            return default;
        });

    protected async Task Follow(IAsyncEnumerable<int> updates)
    {
        await foreach (var _ in updates)
        {
            Report();
        }
    }
}
