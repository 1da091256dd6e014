namespace Coordination.Async.Benchmarks;

/// <summary>One of 1,000 parked tasks is woken, and parks again.</summary>
public class FanOut() : Crowd("Fan-out", target: 1.5)
{
    private readonly Trigger _ours = new();
    private readonly DotNext.Threading.AsyncTrigger _dotNext = new();
    private TaskCompletionSource _source = NewSource();

    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task Ours() => Run(() => _ours.WaitAsync(Token), _ours.Signal);

    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task DotNext() => Run(() => _dotNext.WaitAsync(Token), () => _dotNext.Signal(resumeAll: true));

    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task TaskCompletionSource() => Run(
        () => new ValueTask(Volatile.Read(ref _source).Task.WaitAsync(Token)),
        () => Interlocked.Exchange(ref _source, NewSource()).SetResult());

    private static TaskCompletionSource NewSource() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    private Task Run(Func<ValueTask> park, Action signal) => Drive(
        async _ =>
        {
            for (var round = 0; round < Rounds; round++)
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
