namespace Coordination.Async.Hosting;

/// <summary>A distributed manual-reset event: a <see cref="Trigger"/> that one process sets and others wait for. It starts inactive (not set).</summary>
/// <remarks>
/// <para>A change that is cancelled or fails may still have been applied.</para>
/// <para>Fairness: every waiter on every node is woken, in no particular order.</para>
/// </remarks>
/// <example><code>
/// await using var coordinator = new InMemoryCoordinator(); // Or a RedisCoordinator.
/// var migrated = coordinator.GetTrigger("migrated");
/// Console.WriteLine(await migrated.TryWaitAsync(TimeSpan.Zero, token)); // prints False
/// await migrated.SetAsync(token);
/// await coordinator.GetTrigger("migrated").WaitAsync(token); // On any node.
/// </code></example>
public abstract class SharedTrigger
{
    private readonly OperationRunner _runner;

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    protected SharedTrigger(Coordinator coordinator, string name) => _runner = new OperationRunner(coordinator, nameof(SharedTrigger), name);

    /// <inheritdoc cref="Trigger.Set"/>
    /// <include file="SharedWaitDocs.xml" path="waits/write/* | waits/cancelled/*"/>
    public ValueTask SetAsync(CancellationToken cancellationToken = default)
    {
        Names.Check(_runner.Name, "name");
        return _runner.RunAsync(SetCoreAsync, cancellationToken);
    }

    /// <inheritdoc cref="Trigger.Reset"/>
    /// <include file="SharedWaitDocs.xml" path="waits/write/* | waits/cancelled/*"/>
    public ValueTask ResetAsync(CancellationToken cancellationToken = default) => _runner.RunAsync(ResetCoreAsync, cancellationToken);

    /// <inheritdoc cref="Trigger.Signal"/>
    /// <include file="SharedWaitDocs.xml" path="waits/write/* | waits/cancelled/*"/>
    public ValueTask SignalAsync(CancellationToken cancellationToken = default)
    {
        Names.Check(_runner.Name, "name");
        return _runner.RunAsync(SignalCoreAsync, cancellationToken);
    }

    /// <summary>Waits until the trigger is active or signalled.</summary>
    /// <remarks>From its first round trip on, the wait misses no signal, even while it is disconnected.</remarks>
    /// <include file="SharedWaitDocs.xml" path="waits/observe/* | waits/cancelled/*"/>
    public ValueTask WaitAsync(CancellationToken cancellationToken = default) => WaitAsync(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <include file="SharedWaitDocs.xml" path="waits/timed/*"/>
    public ValueTask WaitAsync(TimeSpan timeout, CancellationToken cancellationToken = default) => OrThrowAsync(TryWaitAsync(timeout, cancellationToken));

    /// <inheritdoc cref="WaitAsync(CancellationToken)"/>
    /// <returns>True if the wait succeeded, or false if the timeout passed first.</returns>
    /// <include file="SharedWaitDocs.xml" path="waits/try/*"/>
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
