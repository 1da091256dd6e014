using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>Lock with a timeout and release, with nobody else about.</summary>
internal sealed class FreeLockTimed() : Row("Free lock, with a timeout", target: 1.2)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncLock();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await ours.LockAsync(Timeout, token);
            }
        });

        var semaphore = new SemaphoreSlim(1, 1);
        yield return Split("SemaphoreSlim", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await semaphore.WaitAsync(Timeout, token);
                semaphore.Release();
            }
        });

        var dotNext = new AsyncExclusiveLock();
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.AcquireAsync(Timeout, token);
                dotNext.Release();
            }
        });
    }
}
