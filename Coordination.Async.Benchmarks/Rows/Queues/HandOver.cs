namespace Coordination.Async.Benchmarks;

/// <summary>Start a take, add, await it.</summary>
internal abstract class HandOverRow(string title, double target) : Row(title, target)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new CondQueue<int>();
        yield return Split(Ours, (_, count, token) => HandOverAsync(ours, count, token));

        foreach (var kind in ChannelKind.Unbounded)
        {
            var channel = kind.Create<int>();
            yield return Split(kind.Name, async (_, count, token) =>
            {
                var sum = 0L;
                for (var i = 0; i < count; i++)
                {
                    var take = channel.Reader.ReadAsync(token);
                    channel.Writer.TryWrite(i);
                    sum += await take;
                }

                Expect(SumBelow(count), sum);
            });
        }
    }

    protected abstract Task HandOverAsync(CondQueue<int> queue, int count, CancellationToken token);
}

internal sealed class QueueHandOver() : HandOverRow("Queue", target: 1.3)
{
    protected override async Task HandOverAsync(CondQueue<int> queue, int count, CancellationToken token)
    {
        var sum = 0L;
        for (var i = 0; i < count; i++)
        {
            var take = queue.TakeAsync(token);
            queue.Add(i);
            sum += await take;
        }

        Expect(SumBelow(count), sum);
    }
}

/// <summary>Our take has a predicate. A channel has none, so it does less.</summary>
internal sealed class MatchingItem() : HandOverRow("Matching item", target: 1.2)
{
    protected override async Task HandOverAsync(CondQueue<int> queue, int count, CancellationToken token)
    {
        var sum = 0L;
        for (var i = 0; i < count; i++)
        {
            var take = queue.AwaitMatchingItemAsync(i, static (item, wanted) => item == wanted, token);
            queue.Add(i);
            sum += await take;
        }

        Expect(SumBelow(count), sum);
    }
}
