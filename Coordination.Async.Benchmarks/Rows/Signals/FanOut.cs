namespace Coordination.Async.Benchmarks;

/// <summary>One of 1,000 parked tasks is woken, and parks again.</summary>
internal sealed class FanOut() : Row("Fan-out", target: 1.5)
{
    private TaskCompletionSource _source = NewSource();

    public override int SmallestBatch => Crowd.Size;

    public override IEnumerable<Contender> Contenders()
    {
        var ours = new Trigger();
        yield return Parked(Ours, ours.WaitAsync, ours.Signal);

        var dotNext = new DotNext.Threading.AsyncTrigger();
        yield return Parked("DotNext", dotNext.WaitAsync, () => dotNext.Signal(resumeAll: true));

        yield return Parked(
            "TaskCompletionSource",
            token => new ValueTask(Volatile.Read(ref _source).Task.WaitAsync(token)),
            () => Interlocked.Exchange(ref _source, NewSource()).SetResult());
    }

    private static TaskCompletionSource NewSource() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    private static Contender Parked(string name, Func<CancellationToken, ValueTask> park, Action signal) => Crowd.Of(
        name,
        async (crowd, member, token) =>
        {
            while (true)
            {
                var wait = park(token);
                crowd.Report(member);
                await wait;
            }
        },
        (_, _) =>
        {
            signal();
            return default;
        });
}
