using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>Add an item and take it with a timeout. A channel has no timeout, so the peer makes a timer only if it must wait.</summary>
internal sealed class AddThenTakeTimed() : Row("Add, then take with a timeout", target: 1.0)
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
                sum += await ours.TakeAsync(Timeout, token);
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
                    sum += channel.Reader.TryRead(out var item) ? item : await ReadInTimeAsync(channel.Reader, token);
                }

                Expect(SumBelow(count), sum);
            });
        }
    }

    private static async ValueTask<int> ReadInTimeAsync(ChannelReader<int> reader, CancellationToken token)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(token);
        limit.CancelAfter(Timeout);
        return await reader.ReadAsync(limit.Token);
    }
}
