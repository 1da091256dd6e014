namespace Coordination.Async.Benchmarks;

/// <summary>Eight tasks hold one lock for a short section. One hold in ten is a write.</summary>
internal sealed class MixedReadWriteLock() : Row("Mixed readers and writers", target: 1.0, tasks: 8)
{
    private volatile bool _isWriting;

    public override IEnumerable<Contender> Contenders()
    {
        var ours = new AsyncReaderWriterLock();
        yield return Split(Ours, async (task, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var writes = IsWrite(task, i);
                using var held = await (writes ? ours.Writer : ours.Reader).LockAsync(token);
                Section(writes);
            }
        });

        var dotNext = new DotNext.Threading.AsyncReaderWriterLock();
        yield return Split("DotNext", async (task, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var writes = IsWrite(task, i);
                await (writes ? dotNext.EnterWriteLockAsync(token) : dotNext.EnterReadLockAsync(token));
                Section(writes);
                dotNext.Release();
            }
        });

        var asyncEx = new Nito.AsyncEx.AsyncReaderWriterLock();
        yield return Split("AsyncEx", async (task, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var writes = IsWrite(task, i);
                using var held = await (writes ? asyncEx.WriterLockAsync(token) : asyncEx.ReaderLockAsync(token));
                Section(writes);
            }
        });
    }

    private static bool IsWrite(int task, int turn) => (task + turn) % 10 == 0;

    private void Section(bool writes)
    {
        if (_isWriting)
        {
            throw new InvalidOperationException("The lock was given out during a write.");
        }

        if (writes)
        {
            _isWriting = true;
            _isWriting = false;
        }
    }
}
