namespace Coordination.Async.Benchmarks;

/// <summary>Start a wait, signal, await it.</summary>
public class TriggerSignal() : Row("Trigger", target: 1.7)
{
    private readonly Trigger _ours = new();
    private readonly DotNext.Threading.AsyncTrigger _dotNext = new();
    private readonly Nito.AsyncEx.AsyncAutoResetEvent _nito = new();
    private readonly Microsoft.VisualStudio.Threading.AsyncAutoResetEvent _vs = new();
    private readonly SemaphoreSlim _semaphore = new(0);

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _ours.WaitAsync(Token);
            _ours.Signal();
            await wait;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task DotNext()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _dotNext.WaitAsync(Token);
            _dotNext.Signal(resumeAll: true);
            await wait;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task AsyncEx()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _nito.WaitAsync(Token);
            _nito.Set();
            await wait;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task VsThreading()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _vs.WaitAsync(Token);
            _vs.Set();
            await wait;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task SemaphoreSlim()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _semaphore.WaitAsync(Token);
            _semaphore.Release();
            await wait;
        }
    }
}
