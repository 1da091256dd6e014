namespace Coordination.Async.Benchmarks;

/// <summary>Lock for writing and release, with nobody else about.</summary>
internal sealed class FreeWriteLock() : Row("Free write lock", target: 1.0)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncReaderWriterLock();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await ours.Writer.LockAsync(token);
            }
        });

        var dotNext = new DotNext.Threading.AsyncReaderWriterLock();
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.EnterWriteLockAsync(token);
                dotNext.Release();
            }
        });
    }
}
