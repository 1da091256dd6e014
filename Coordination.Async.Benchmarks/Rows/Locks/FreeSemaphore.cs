using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>Take a permit and give it back.</summary>
internal sealed class FreeSemaphore() : Row("Free semaphore", target: 2.0)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncSemaphore(4);
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await ours.WaitAsync(token);
                ours.Release();
            }
        });

        var semaphore = new SemaphoreSlim(4);
        yield return Split("SemaphoreSlim", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await semaphore.WaitAsync(token);
                semaphore.Release();
            }
        });

        var dotNext = new AsyncCounter(4);
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.WaitAsync(token);
                dotNext.Increment();
            }
        });
    }
}
