namespace Coordination.Async.Benchmarks;

/// <summary>Get a lazy value that has been made.</summary>
internal sealed class MadeLazy() : Row("Made lazy", target: 3.0)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncLazy<int>(_ => Task.FromResult(1));
        yield return Split(Ours, async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                sum += await ours.GetValueAsync(token);
            }

            Expect(count, sum);
        });

        var asyncEx = new Nito.AsyncEx.AsyncLazy<int>(() => Task.FromResult(1));
        yield return Split("AsyncEx", async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                sum += await asyncEx.Task.WaitAsync(token);
            }

            Expect(count, sum);
        });

        var dotNext = new DotNext.Threading.AsyncLazy<int>(_ => Task.FromResult(1));
        yield return Split("DotNext", async (_, count, token) =>
        {
            var sum = 0L;
            for (var i = 0; i < count; i++)
            {
                sum += await dotNext.WithCancellation(token);
            }

            Expect(count, sum);
        });
    }
}
