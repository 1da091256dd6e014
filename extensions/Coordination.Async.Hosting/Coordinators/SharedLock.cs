namespace Coordination.Async.Hosting;

/// <summary>A first-come, first-served lock for all nodes. It is not re-entrant.</summary>
public abstract class SharedLock
{
    private readonly OperationRunner _runner;

    /// <summary>For back ends.</summary>
    protected SharedLock(Coordinator coordinator, string name) => _runner = new OperationRunner(coordinator, nameof(SharedLock), name);

    /// <summary>Waits for the lock. Dispose the result to release it.</summary>
    /// <remarks>A wait that is cancelled or runs out of time holds nothing.</remarks>
    public ValueTask<SharedLockLease> LockAsync(CancellationToken cancellationToken = default) => LockAsync(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <exception cref="TimeoutException">Time ran out.</exception>
    public ValueTask<SharedLockLease> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _runner.OrThrowAsync(TryLockAsync(timeout, cancellationToken));

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>Null if time ran out.</returns>
    public ValueTask<SharedLockLease?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _runner.TryWaitAsync(LockCoreAsync, timeout, cancellationToken);

    /// <summary>Runs <paramref name="work"/> on one node at a time. Losing the lock cancels it, and this node queues again.</summary>
    /// <remarks>The call ends when the work does with the lock still held, or throws anything but that cancellation.</remarks>
    public Task RunAsync(Func<SharedLockLease, CancellationToken, Task> work, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(work);
        return LoopAsync();

        async Task LoopAsync()
        {
            while (true)
            {
                var lease = await LockAsync(cancellationToken).ConfigureAwait(_runner.KeepsContext);
                await using var release = lease.ConfigureAwait(_runner.KeepsContext);
                var either = _runner.Coordinator.Tokens.Add();
                try
                {
                    using var onCancelled = cancellationToken.UnsafeRegister(Cancel, either);
                    using var onLost = lease.Lost.UnsafeRegister(Cancel, either);
                    await work(lease, either.Token).ConfigureAwait(_runner.KeepsContext);
                    if (!lease.Lost.IsCancellationRequested)
                    {
                        return;
                    }
                }
                catch (OperationCanceledException) when (lease.Lost.IsCancellationRequested || cancellationToken.IsCancellationRequested)
                {
                    // The next wait queues again, or throws with the caller's own token.
                }
                finally
                {
                    _runner.Coordinator.Tokens.Remove(either);
                }
            }
        }

        static void Cancel(object? source) => ((CancellationTokenSource)source!).Cancel();
    }

    /// <summary>Waits for the lock. If cancelled, it throws with that token and holds nothing.</summary>
    /// <param name="tryOnce">Whether to give null, and not to wait, if the lock is not free.</param>
    /// <param name="cancellationToken">Stands for the caller's token, the timeout and disposal.</param>
    protected abstract ValueTask<SharedLockLease?> LockCoreAsync(bool tryOnce, CancellationToken cancellationToken);
}
