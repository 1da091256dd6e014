namespace Coordination.Async.Benchmarks;

/// <summary>64 tasks, each yielding while it holds the lock.</summary>
public class LockContended() : Row("Lock, contended", target: 1.4)
{
    private const int Tasks = 64;
    private const int Turns = 4_000;

    private readonly AsyncLock _ours = new();
    private readonly SemaphoreSlim _semaphore = new(1, 1);
    private readonly Nito.AsyncEx.AsyncLock _nito = new();
    private readonly DotNext.Threading.AsyncExclusiveLock _dotNext = new();
    private readonly Microsoft.VisualStudio.Threading.AsyncSemaphore _vs = new(1);

    [Benchmark(OperationsPerInvoke = Tasks * Turns)]
    public Task Ours() => RunTasks(Tasks, async _ =>
    {
        for (var i = 0; i < Turns; i++)
        {
            using var held = await _ours.LockAsync(Token);
            await Task.Yield();
        }
    });

    [Benchmark(OperationsPerInvoke = Tasks * Turns)]
    public Task SemaphoreSlim() => RunTasks(Tasks, async _ =>
    {
        for (var i = 0; i < Turns; i++)
        {
            await _semaphore.WaitAsync(Token);
            await Task.Yield();
            _semaphore.Release();
        }
    });

    [Benchmark(OperationsPerInvoke = Tasks * Turns)]
    public Task AsyncEx() => RunTasks(Tasks, async _ =>
    {
        for (var i = 0; i < Turns; i++)
        {
            using var held = await _nito.LockAsync(Token);
            await Task.Yield();
        }
    });

    [Benchmark(OperationsPerInvoke = Tasks * Turns)]
    public Task DotNext() => RunTasks(Tasks, async _ =>
    {
        for (var i = 0; i < Turns; i++)
        {
            await _dotNext.AcquireAsync(Token);
            await Task.Yield();
            _dotNext.Release();
        }
    });

    [Benchmark(OperationsPerInvoke = Tasks * Turns)]
    public Task VsThreading() => RunTasks(Tasks, async _ =>
    {
        for (var i = 0; i < Turns; i++)
        {
            using var held = await _vs.EnterAsync(Token);
            await Task.Yield();
        }
    });
}
