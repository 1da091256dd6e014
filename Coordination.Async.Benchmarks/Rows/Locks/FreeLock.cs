using DotNext.Threading;

namespace Coordination.Async.Benchmarks;

/// <summary>Lock and release, with nobody else about.</summary>
internal abstract class FreeLockRow(string title, double target, string? name = null) : Row(title, target)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncLock(name is null ? null : new PrimitiveOptions { Name = name });
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await ours.LockAsync(token);
            }
        });

        var semaphore = new SemaphoreSlim(1, 1);
        yield return Split("SemaphoreSlim", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await semaphore.WaitAsync(token);
                semaphore.Release();
            }
        });

        var dotNext = new AsyncExclusiveLock();
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.AcquireAsync(token);
                dotNext.Release();
            }
        });
    }
}

internal sealed class FreeLock() : FreeLockRow("Free lock", target: 3.0);

internal sealed class FreeLockNamed() : FreeLockRow("Free lock, named", target: 1.0, name: "orders");
