using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>Start a keyed take with a timeout, add, await it.</summary>
internal sealed class ReplyByKeyTimed() : Row("Reply by key, with a timeout", target: 1.0)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new KeyedQueue<int, int>();
        yield return Split(Ours, async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                var take = ours.TakeAsync(i, Timeout, token);
                ours.Add(i, i);
                sum += await take;
            }

            Expect(SumBelow(count), sum);
        });

        var dotNext = new AsyncCorrelationSource<int, int>(concurrencyLevel: 64);
        yield return Split("DotNext", async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                var take = dotNext.WaitAsync(i, Timeout, token);
                dotNext.Pulse(i, i);
                sum += await take;
            }

            Expect(SumBelow(count), sum);
        });
    }
}
