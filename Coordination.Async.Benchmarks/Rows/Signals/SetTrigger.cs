namespace Coordination.Async.Benchmarks;

/// <summary>Two tasks wait on a trigger that is already set.</summary>
internal sealed class SetTrigger() : Row("Set trigger, two cores", target: 0.9, tasks: 2)
{
    public override IEnumerable<Contender> Contenders()
    {
        var ours = new Trigger();
        ours.Set();
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await ours.WaitAsync(token);
            }
        });

        var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        source.SetResult();
        var completed = source.Task;
        yield return Split("Completed task", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                await completed.WaitAsync(token);
            }
        });
    }
}
