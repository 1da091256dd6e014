namespace Coordination.Async.Hosting;

internal sealed class MemoryTrigger(Coordinator owner, string name, MemoryTriggers triggers) : SharedTrigger(owner, name)
{
    private readonly string _name = name;

    protected override ValueTask SetCoreAsync(CancellationToken cancellationToken) => Change(static trigger => trigger.Set());

    protected override ValueTask ResetCoreAsync(CancellationToken cancellationToken) => Change(static trigger => trigger.Reset());

    protected override ValueTask SignalCoreAsync(CancellationToken cancellationToken) => Change(static trigger => trigger.Signal());

    protected override async ValueTask<bool> WaitCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        try
        {
            return await triggers.Visit(_name, trigger => trigger.TryWaitAsync(tryOnce ? TimeSpan.Zero : Timeout.InfiniteTimeSpan, cancellationToken));
        }
        finally
        {
            await Change(static _ => { });
        }
    }

    private ValueTask Change(Action<Trigger> change) => triggers.Visit(_name, trigger =>
    {
        change(trigger);
        return ValueTask.CompletedTask;
    });
}

/// <summary>The triggers that are active or awaited. A visit forgets one that is neither.</summary>
internal sealed class MemoryTriggers
{
    // Guarded by itself.
    private readonly Dictionary<string, Trigger> _triggers = [];

    public TResult Visit<TResult>(string name, Func<Trigger, TResult> visit)
    {
        lock (_triggers)
        {
            var trigger = _triggers.Remove(name, out var known) ? known : new Trigger();
            var result = visit(trigger);
            if (trigger.IsSet || trigger.WaiterCount > 0)
            {
                _triggers.Add(name, trigger);
            }

            return result;
        }
    }
}
