namespace Coordination.Async.Benchmarks;

/// <summary>Add an item and take it, with no waiting.</summary>
internal sealed class AddThenTake() : Row("Add, then take", target: 1.0)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new CondQueue<int>();
        yield return Split(Ours, async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                ours.Add(i);
                sum += await ours.TakeAsync(token);
            }

            Expect(SumBelow(count), sum);
        });

        foreach (var kind in ChannelKind.Unbounded)
        {
            var channel = kind.Create<int>();
            yield return Split(kind.Name, async (_, count, token) =>
            {
                var sum = 0L;
                for (var i = 0; i < count; i++)
                {
                    channel.Writer.TryWrite(i);
                    sum += await channel.Reader.ReadAsync(token);
                }

                Expect(SumBelow(count), sum);
            });
        }
    }
}
