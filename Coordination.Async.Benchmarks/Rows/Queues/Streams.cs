using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>Producers add a million items to a new queue, while as many consumers read them all. An operation is one item.</summary>
internal abstract class StreamRow<T>(string title, double target, int byteBudget, int producers = 1, int? capacity = null) : Row(title, target, producers, byteBudget)
{
    public override int SmallestBatch => 4_000;

    public override int? FixedBatch => 1_000_000;

    public override IEnumerable<Contender> Contenders()
    {
        yield return new Contender(Ours, items =>
        {
            var queue = new CondQueue<T>(new QueueOptions<T> { Capacity = capacity });
            return FlowAsync(
                items,
                (count, token) => capacity is null ? StreamLoops.Add(queue, count) : StreamLoops.AddAsync(queue, count, token),
                () => queue.Complete(),
                token => StreamLoops.ReadAllAsync(queue, token));
        });

        foreach (var kind in capacity is { } bound ? [ChannelKind.Bounded(bound)] : Tasks > 1 ? [ChannelKind.Shared] : ChannelKind.Unbounded)
        {
            yield return Peer(kind, "ReadAllAsync", StreamLoops.ReadAllAsync);
            yield return Peer(kind, "TryRead", StreamLoops.DrainAsync);
        }
    }

    private Contender Peer(ChannelKind kind, string idiom, Func<ChannelReader<T>, CancellationToken, Task<long>> read) => new($"{kind.Name} by {idiom}", items =>
    {
        var channel = kind.Create<T>();
        return FlowAsync(
            items,
            (count, token) => capacity is null ? StreamLoops.Write(channel.Writer, count) : StreamLoops.WriteAsync(channel.Writer, count, token),
            () => channel.Writer.Complete(),
            token => read(channel.Reader, token));
    });

    private async Task FlowAsync(int items, Func<int, CancellationToken, Task> produce, Action complete, Func<CancellationToken, Task<long>> consume)
    {
        var sums = Task.WhenAll(Enumerable.Range(0, Tasks).Select(_ => consume(Workers.NewToken())));
        await Workers.RunAsync(Tasks, (_, token) => produce(items / Tasks, token));
        complete();
        Expect(Tasks * StreamItems.Sum(items / Tasks), (await sums).Sum());
    }
}

internal sealed class StreamUnbounded() : StreamRow<int>("Stream", target: 1.2, byteBudget: 8);

internal sealed class StreamBounded() : StreamRow<int>("Stream, bounded", target: 1.5, byteBudget: 0, capacity: 128);

/// <summary>A reference is twice as wide as a number, and so is the budget.</summary>
internal sealed class StreamOfReferences() : StreamRow<Message>("Stream, reference type", target: 1.0, byteBudget: 16);

internal sealed class StreamFourByFour() : StreamRow<int>("Stream, 4 producers and 4 consumers", target: 1.0, byteBudget: 8, producers: 4);
