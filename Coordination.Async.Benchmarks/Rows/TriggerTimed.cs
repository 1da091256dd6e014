namespace Coordination.Async.Benchmarks;

/// <summary>Start a wait with a 30 s timeout, signal, await it.</summary>
public class TriggerTimed() : Row("Trigger, timed", target: 1.7)
{
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);

    private readonly Trigger _ours = new();
    private readonly DotNext.Threading.AsyncTrigger _dotNext = new();
    private readonly SemaphoreSlim _semaphore = new(0);

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task Ours()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _ours.TryWaitAsync(Timeout, Token);
            _ours.Signal();
            await wait;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task DotNext()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _dotNext.WaitAsync(Timeout, Token);
            _dotNext.Signal(resumeAll: true);
            await wait;
        }
    }

    [Benchmark(OperationsPerInvoke = Operations)]
    public async Task SemaphoreSlim()
    {
        for (var i = 0; i < Operations; i++)
        {
            var wait = _semaphore.WaitAsync(Timeout, Token);
            _semaphore.Release();
            await wait;
        }
    }
}
