namespace Coordination.Async.Benchmarks;

/// <summary>Lock and release.</summary>
public class LockFree() : Row("Lock, free", target: 2.0)
{
    private readonly AsyncLock _ours = new();
    private readonly SemaphoreSlim _semaphore = new(1, 1);
    private readonly Nito.AsyncEx.AsyncLock _nito = new();
    private readonly DotNext.Threading.AsyncExclusiveLock _dotNext = new();
    private readonly Microsoft.VisualStudio.Threading.AsyncSemaphore _vs = new(1);

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _ours.LockAsync(Token);
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task SemaphoreSlim()
    {
        for (var i = 0; i < Operations; i++)
        {
            await _semaphore.WaitAsync(Token);
            _semaphore.Release();
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task AsyncEx()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _nito.LockAsync(Token);
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task DotNext()
    {
        for (var i = 0; i < Operations; i++)
        {
            await _dotNext.AcquireAsync(Token);
            _dotNext.Release();
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task VsThreading()
    {
        for (var i = 0; i < Operations; i++)
        {
            using var held = await _vs.EnterAsync(Token);
        }
    }
}
