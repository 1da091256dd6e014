namespace Coordination.Async.Benchmarks;

/// <summary>A round trip between two tasks.</summary>
internal abstract class PingPongRow(string title, double target, bool isNamed = false) : Row(title, target)
{
    public override int SmallestBatch => 256;

    public override IEnumerable<Contender> Contenders() => [Queues(), .. ChannelKind.Unbounded.Select(Channels)];

    private static Contender Channels(ChannelKind kind)
    {
        var (there, back) = (kind.Create<int>(), kind.Create<int>());
        return Pair(
            kind.Name,
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    there.Writer.TryWrite(i);
                    Expect(i, await back.Reader.ReadAsync(token));
                }
            },
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    back.Writer.TryWrite(await there.Reader.ReadAsync(token));
                }
            });
    }

    private Contender Queues()
    {
        var (there, back) = (NewQueue("requests"), NewQueue("replies"));
        return Pair(
            Ours,
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    there.Add(i);
                    Expect(i, await back.TakeAsync(token));
                }
            },
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    back.Add(await there.TakeAsync(token));
                }
            });
    }

    private CondQueue<int> NewQueue(string name) => new(isNamed ? new QueueOptions<int> { Name = name } : null);
}

internal sealed class PingPong() : PingPongRow("Ping-pong", target: 1.5);

internal sealed class PingPongNamed() : PingPongRow("Ping-pong, named queues", target: 1.0, isNamed: true);
