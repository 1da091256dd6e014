namespace Coordination.Async.Benchmarks;

/// <summary>Run a callback that broadcasts under a free lock, with nobody waiting. The peer only locks and releases.</summary>
internal sealed class FreeBroadcastHold() : Row("Free broadcast hold", target: 1.5)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new Broadcast();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await ours.HoldLockAsync(static guard => guard.Broadcast(), token);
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
    }
}
