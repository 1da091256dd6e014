namespace Coordination.Async.Hosting;

/// <summary>
/// A distributed lock (mutex) for all processes that share a <see cref="Coordinator"/>'s store. Use it for leader election, or to
/// run a job on one machine at a time.
/// </summary>
/// <remarks>
/// <para>
/// It is not re-entrant. A holder can lose the lock, as in an outage: see <see cref="SharedLockLease.Lost"/> and
/// <see cref="SharedLockLease.FencingToken"/>.
/// </para>
/// <para>
/// Fairness: first in, first out (FIFO) over all nodes, in the order in which their requests reach the server. A node that is
/// silent for the lease time loses its places, and its waiters join again at the end.
/// </para>
/// </remarks>
/// <example><code>
/// await using var coordinator = new InMemoryCoordinator(); // Or a RedisCoordinator.
/// await coordinator.GetLock("billing").RunAsync(
///     async (lease, stop) =>
///     {
///         // Only the leader gets here. The token is cancelled if it loses the lock.
///         await using var rival = await coordinator.GetLock("billing").TryLockAsync(TimeSpan.Zero, stop);
///         Console.WriteLine(rival is null); // prints True
///     },
///     token);
/// </code></example>
public abstract class SharedLock
{
    private readonly OperationRunner _runner;

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    protected SharedLock(Coordinator coordinator, string name) => _runner = new OperationRunner(coordinator, nameof(SharedLock), name);

    /// <summary>Waits for the lock. Dispose the result to release it.</summary>
    /// <include file="SharedWaitDocs.xml" path="waits/lock/* | waits/cancelled/*"/>
    public ValueTask<SharedLockLease> LockAsync(CancellationToken cancellationToken = default) => LockAsync(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <include file="SharedWaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<SharedLockLease> LockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _runner.OrThrowAsync(TryLockAsync(timeout, cancellationToken));

    /// <inheritdoc cref="LockAsync(CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="SharedWaitDocs.xml" path="waits/try/*"/>
    public ValueTask<SharedLockLease?> TryLockAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _runner.TryWaitAsync(LockCoreAsync, timeout, cancellationToken);

    /// <summary>Runs <paramref name="work"/> on one node at a time. Losing the lock cancels it, and this node queues again.</summary>
    /// <remarks>The call ends when the work returns with the lock still held, or throws anything but the cancellation that losing the lock caused.</remarks>
    /// <param name="work">Gets the lease, and a token that is cancelled when the lock is lost or the caller cancels.</param>
    /// <param name="cancellationToken">
    /// Cancels the wait for the lock, and the token that <paramref name="work"/> gets. The lock is released when the work has ended.
    /// </param>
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
