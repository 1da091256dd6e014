namespace Coordination.Async.Hosting;

/// <summary>A <see cref="Trigger"/> for all nodes. It starts inactive.</summary>
/// <remarks>A change that is cancelled or fails may still have been applied.</remarks>
public abstract class SharedTrigger
{
    private readonly OperationRunner _runner;

    /// <summary>For back ends.</summary>
    protected SharedTrigger(Coordinator coordinator, string name) => _runner = new OperationRunner(coordinator, nameof(SharedTrigger), name);

    /// <inheritdoc cref="Trigger.Set"/>
    public ValueTask SetAsync(CancellationToken cancellationToken = default)
    {
        Names.Check(_runner.Name, "name");
        return _runner.RunAsync(SetCoreAsync, cancellationToken);
    }

    /// <inheritdoc cref="Trigger.Reset"/>
    public ValueTask ResetAsync(CancellationToken cancellationToken = default) => _runner.RunAsync(ResetCoreAsync, cancellationToken);

    /// <inheritdoc cref="Trigger.Signal"/>
    public ValueTask SignalAsync(CancellationToken cancellationToken = default)
    {
        Names.Check(_runner.Name, "name");
        return _runner.RunAsync(SignalCoreAsync, cancellationToken);
    }

    /// <summary>Waits until the trigger is active or signalled.</summary>
    /// <remarks>From its first round trip on, the wait misses no signal, even while it is disconnected.</remarks>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) => WaitAsync(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) => OrThrowAsync(TryWaitAsync(timeout, cancellationToken));

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>False if time ran out.</returns>
    public ValueTask<bool> TryWaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _runner.TryWaitAsync(WaitCoreAsync, timeout, cancellationToken);

    /// <inheritdoc cref="Trigger.Set"/>
    protected abstract ValueTask SetCoreAsync(CancellationToken cancellationToken);

    /// <inheritdoc cref="Trigger.Reset"/>
    protected abstract ValueTask ResetCoreAsync(CancellationToken cancellationToken);

    /// <inheritdoc cref="Trigger.Signal"/>
    protected abstract ValueTask SignalCoreAsync(CancellationToken cancellationToken);

    /// <summary>Waits until the trigger is active or signalled. If cancelled, it throws with that token.</summary>
    /// <param name="tryOnce">Whether to give false, and not to wait, if the trigger is inactive.</param>
    /// <param name="cancellationToken">Stands for the caller's token, the timeout and disposal.</param>
    protected abstract ValueTask<bool> WaitCoreAsync(bool tryOnce, CancellationToken cancellationToken);

    private async ValueTask OrThrowAsync(ValueTask<bool> attempt)
    {
        if (!await attempt.ConfigureAwait(_runner.KeepsContext))
        {
            throw _runner.TimedOut();
        }
    }
}
