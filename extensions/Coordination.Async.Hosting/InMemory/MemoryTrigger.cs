namespace Coordination.Async.Hosting;

internal sealed class MemoryTrigger(Coordinator owner, string name, Cells<Trigger> triggers) : SharedTrigger(owner, name)
{
    private readonly string _name = name;

    protected override ValueTask SetCoreAsync(CancellationToken cancellationToken) => Change(static trigger => trigger.Set());

    protected override ValueTask ResetCoreAsync(CancellationToken cancellationToken) => Change(static trigger => trigger.Reset());

    protected override ValueTask SignalCoreAsync(CancellationToken cancellationToken) => Change(static trigger => trigger.Signal());

    protected override async ValueTask<bool> WaitCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        try
        {
            return await triggers.Visit(_name, trigger => trigger.TryWaitAsync(tryOnce ? TimeSpan.Zero : Timeout.InfiniteTimeSpan, cancellationToken)).ConfigureAwait(false);
        }
        finally
        {
            await Change(static _ => { }).ConfigureAwait(false);
        }
    }

    private ValueTask Change(Action<Trigger> change) => triggers.Visit(_name, trigger =>
    {
        change(trigger);
        return ValueTask.CompletedTask;
    });
}
