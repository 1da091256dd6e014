namespace Coordination.Async.Benchmarks;

/// <summary>Make a trigger, start a wait with a token, set it, and await the wait.</summary>
internal sealed class NewTrigger() : Row("New trigger", target: 1.0, byteBudget: 88)
{
    public override IEnumerable<Contender> Contenders()
    {
        yield return Split(Ours, async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var trigger = new Trigger();
                Work.Publish(trigger);
                var wait = trigger.WaitAsync(token);
                trigger.Set();
                await wait;
            }
        });

        yield return Split("TaskCompletionSource (WaitAsync)", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
                Work.Publish(source);
                var wait = source.Task.WaitAsync(token);
                source.SetResult();
                await wait;
            }
        });

        // WaitAsync ends its task through the thread pool. A source with only one waiter can be cancelled itself, which avoids that.
        yield return Split("TaskCompletionSource (Register)", async (_, count, token) =>
        {
            for (var i = 0; i < count; i++)
            {
                var source = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
                Work.Publish(source);
                using var registration = token.UnsafeRegister(static (state, cause) => ((TaskCompletionSource)state!).TrySetCanceled(cause), source);
                source.TrySetResult();
                await source.Task;
            }
        });
    }
}
