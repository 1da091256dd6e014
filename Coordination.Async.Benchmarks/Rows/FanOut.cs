namespace Coordination.Async.Benchmarks;

/// <summary>One of 1,000 parked tasks is woken, and parks again.</summary>
public class FanOut() : Crowd("Fan-out", target: 1.5)
{
    private readonly Trigger _ours = new();
    private readonly DotNext.Threading.AsyncTrigger _dotNext = new();
    private TaskCompletionSource _source = NewSource();

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Ours() => Run(() => _ours.WaitAsync(Token), _ours.Signal);

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task DotNext() => Run(() => _dotNext.WaitAsync(Token), () => _dotNext.Signal(resumeAll: true));

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task TaskCompletionSource() => Run(
        () => new ValueTask(Volatile.Read(ref _source).Task.WaitAsync(Token)),
        () => Interlocked.Exchange(ref _source, NewSource()).SetResult());

    private static TaskCompletionSource NewSource() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    private Task Run(Func<ValueTask> park, Action signal) => Drive(
        async _ =>
        {
            while (true)
            {
                var wait = park();
                Report();
                await wait;
            }
        },
        _ =>
        {
            signal();
            return default;
        });
}
