using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>64 tasks share four permits, and each yields while it holds one.</summary>
internal sealed class Throttle() : Row("Semaphore of 4, 64 tasks", target: 1.0, tasks: 64)
{
    private const int Permits = 4;

    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncSemaphore(Permits);
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await ours.WaitAsync(token);
                await Task.Yield();
                ours.Release();
            }
        });

        var semaphore = new SemaphoreSlim(Permits);
        yield return Split("SemaphoreSlim", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await semaphore.WaitAsync(token);
                await Task.Yield();
                semaphore.Release();
            }
        });

        var dotNext = new AsyncCounter(Permits);
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.WaitAsync(token);
                await Task.Yield();
                dotNext.Increment();
            }
        });

        var vs = new Microsoft.VisualStudio.Threading.AsyncSemaphore(Permits);
        yield return Split("vs-threading", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await vs.EnterAsync(token);
                await Task.Yield();
            }
        });
    }
}
