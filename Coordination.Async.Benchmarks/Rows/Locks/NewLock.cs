namespace Coordination.Async.Benchmarks;

/// <summary>Make a lock, take it and release it.</summary>
internal sealed class NewLock() : Row("New lock", target: 1.2, byteBudget: 88)
{
    public override IEnumerable<Contender> Contenders()
    {
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var ours = new AsyncLock();
                Work.Publish(ours);
                using var held = await ours.LockAsync(token);
            }
        });

        yield return Split("SemaphoreSlim", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var semaphore = new SemaphoreSlim(1, 1);
                Work.Publish(semaphore);
                await semaphore.WaitAsync(token);
                semaphore.Release();
            }
        });
    }
}
