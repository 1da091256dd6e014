using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>Start a wait on two queues, add to one of them in turn, await it and take the item.</summary>
internal sealed class SelectRound() : Row("Select", target: 3.0)
{
    public override int SmallestBatch => 256;

    public override IEnumerable<Contender> Contenders()
    {
        CondQueue<int>[] queues = [new(), new()];
        var selector = new Selector<int>().OnItem(queues[0], item => item).OnItem(queues[1], item => item);
        yield return Split(Ours, async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                var round = selector.WaitAsync(token);
                queues[i % 2].Add(i);
                sum += await round;
            }

            Expect(SumBelow(count), sum);
        });

        // The loser's wait is kept for the next round, which costs far less than cancelling it.
        foreach (var kind in ChannelKind.Unbounded)
        {
            yield return Split($"WhenAny over {kind.Name}", async (_, count, token) =>
            {
                Channel<int>[] channels = [kind.Create<int>(), kind.Create<int>()];
                var waits = Array.ConvertAll(channels, channel => channel.Reader.ReadAsync(token).AsTask());
                var sum = 0L;
                for (var i = 0; i < count; i++)
                {
                    var round = Task.WhenAny(waits[0], waits[1]);
                    channels[i % 2].Writer.TryWrite(i);
                    var winner = await round == waits[0] ? 0 : 1;
                    sum += await waits[winner];
                    waits[winner] = channels[winner].Reader.ReadAsync(token).AsTask();
                }

                Expect(SumBelow(count), sum);
            });
        }
    }
}
