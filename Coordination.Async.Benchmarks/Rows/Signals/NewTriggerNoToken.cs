namespace Coordination.Async.Benchmarks;

/// <summary>Make a trigger, start a wait that cannot be cancelled, set it, and await the wait.</summary>
internal sealed class NewTriggerNoToken() : Row("New trigger, no token", target: 1.0, byteBudget: 88)
{
    public override IEnumerable<Contender> Contenders()
    {
        yield return Split(Ours, async (_, count, _) =>
        {
            for (var i = 0; i < count; i++)
            {
                var trigger = new Trigger();
                Work.Publish(trigger);
                var wait = trigger.WaitAsync(CancellationToken.None);
                trigger.Set();
                await wait;
            }
        });

        yield return Split("TaskCompletionSource", async (_, count, _) =>
        {
            for (var i = 0; i < count; i++)
            {
                var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
                Work.Publish(source);
                var wait = source.Task;
                source.SetResult();
                await wait;
            }
        });
    }
}
