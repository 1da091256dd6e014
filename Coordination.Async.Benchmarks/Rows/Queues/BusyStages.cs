namespace Coordination.Async.Benchmarks;

/// <summary>An item takes 15 µs of work on each side of a queue of one. Guards against winning the other rows by keeping a core idle.</summary>
internal sealed class BusyStages() : Row("Two busy stages", target: 0.95)
{
    private const int Microseconds = 15;

    public override int SmallestBatch => 32;

    public override IEnumerable<Contender> Contenders()
    {
        var ours = new CondQueue<int>(new QueueOptions<int> { Capacity = 1 });
        yield return Pair(
            Ours,
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    Work.Spin(Microseconds);
                    await ours.AddAsync(i, token);
                }
            },
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    Expect(i, await ours.TakeAsync(token));
                    Work.Spin(Microseconds);
                }
            });

        var channel = ChannelKind.Bounded(1).Create<int>();
        yield return Pair(
            "Channel",
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    Work.Spin(Microseconds);
                    await channel.Writer.WriteAsync(i, token);
                }
            },
            async (count, token) =>
            {
                for (var i = 0; i < count; i++)
                {
                    Expect(i, await channel.Reader.ReadAsync(token));
                    Work.Spin(Microseconds);
                }
            });
    }
}
