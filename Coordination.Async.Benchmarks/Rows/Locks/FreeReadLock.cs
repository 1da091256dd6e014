namespace Coordination.Async.Benchmarks;

/// <summary>Lock for reading and release, with no writer about.</summary>
internal abstract class FreeReadLockRow(string title, double target, int tasks) : Row(title, target, tasks)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncReaderWriterLock();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                using var held = await ours.Reader.LockAsync(token);
            }
        });

        var dotNext = new DotNext.Threading.AsyncReaderWriterLock();
        yield return Split("DotNext", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await dotNext.EnterReadLockAsync(token);
                dotNext.Release();
            }
        });
    }
}

internal sealed class FreeReadLock() : FreeReadLockRow("Free read lock", target: 3.0, tasks: 1);

internal sealed class FreeReadLockTwoCores() : FreeReadLockRow("Free read lock, two cores", target: 2.0, tasks: 2);
