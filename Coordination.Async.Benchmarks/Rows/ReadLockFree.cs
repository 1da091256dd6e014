namespace Coordination.Async.Benchmarks;

/// <summary>Lock for reading and release.</summary>
public class ReadLockFree() : Row("Read lock, free", target: 1.5)
{
    private readonly AsyncReaderWriterLock _ours = new();
    private readonly Nito.AsyncEx.AsyncReaderWriterLock _nito = new();
    private readonly DotNext.Threading.AsyncReaderWriterLock _dotNext = new();

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _ours.Reader.LockAsync(Token);
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task AsyncEx()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _nito.ReaderLockAsync(Token);
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task DotNext()
    {
        for (var i = 0; i < Operations; i++)
        {
            await _dotNext.EnterReadLockAsync(Token);
            _dotNext.Release();
        }
    }
}
