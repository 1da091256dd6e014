using System.Diagnostics;

namespace Coordination.Async;

/// <summary>
/// A thread-safe, reference-counted async resource, such as a shared connection. It is created on first use, shared by its users,
/// and disposed when the last one leaves.
/// </summary>
/// <remarks>
/// <para>
/// To resolve is to call the factory given to the constructor, the resolver. Its calls never overlap, and belong to no one
/// caller. A failure reaches those who are waiting, and the next caller tries again. A value is released exactly once, and never
/// while it is leased.
/// </para>
/// <para>Fairness: leases are not exclusive. Everyone who waits for a value gets it together.</para>
/// </remarks>
/// <typeparam name="T">The type of the resource.</typeparam>
/// <example><code><![CDATA[
/// await using var buffer = new RefCount<MemoryStream>(context => Task.FromResult(new MemoryStream()));
/// using var first = await buffer.AcquireAsync(token);
/// using var second = await buffer.AcquireAsync(token);
/// Console.WriteLine(first.Value == second.Value); // prints True
/// ]]></code></example>
[DebuggerDisplay("{_resource.Description,nq}, HasValue = {_resource.State._value.HasValue}, WaiterCount = {WaiterCount}")]
public sealed class RefCount<T> : IAsyncDisposable, IDisposable
{
    private readonly Resource<T> _resource;

    /// <summary>Creates the resource. Nothing is resolved yet.</summary>
    /// <param name="resolve">Makes the value, on the thread pool and without the caller's <see cref="AsyncLocal{T}"/> values.</param>
    /// <param name="options">When to release, and when to retry.</param>
    public RefCount(Func<ResolveContext, Task<T>> resolve, RefCountOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(resolve);
        options ??= new RefCountOptions();
        _resource = new Resource<T>(resolve, options);
        State = new View(_resource.State);
        if (!options.StartStopped)
        {
            Start();
        }
    }

    /// <summary>The value or error that the resource has. Watching it takes no reference, and disposal completes it.</summary>
    public Watchable<ResourceState<T>> State { get; }

    /// <summary>The number of callers that are waiting for a value now.</summary>
    public int WaiterCount => _resource.WaiterCount;

    internal IResource Engine => _resource;

    /// <summary>Waits for the value, resolving it if need be, and leases it. Dispose the lease when done.</summary>
    /// <exception cref="ObjectDisposedException">The resource has been disposed.</exception>
    /// <include file="../../Core/Waiting/WaitDocs.xml" path="waits/create/* | waits/cancelled/*"/>
    public ValueTask<Lease<T>> AcquireAsync(CancellationToken cancellationToken = default) =>
        _resource.BeginAcquire(new WaitLimit(cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AcquireAsync(CancellationToken)"/>
    /// <include file="../../Core/Waiting/WaitDocs.xml" path="waits/timed/*"/>
    public ValueTask<Lease<T>> AcquireAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _resource.BeginAcquire(WaitLimit.Within(timeout, cancellationToken)).AsValueTask();

    /// <inheritdoc cref="AcquireAsync(CancellationToken)"/>
    /// <returns>The result, which you must dispose, or null if the timeout passed first.</returns>
    /// <include file="../../Core/Waiting/WaitDocs.xml" path="waits/try/*"/>
    public ValueTask<Lease<T>?> TryAcquireAsync(TimeSpan timeout, CancellationToken cancellationToken = default) =>
        _resource.BeginAcquire(WaitLimit.TryWithin(timeout, cancellationToken)).AsValueTask()!;

    /// <summary>Runs <paramref name="use"/> under a lease.</summary>
    /// <remarks>
    /// Invalidation cancels the token that <paramref name="use"/> gets. If it then ends cancelled, it runs again on the next
    /// value, so it must be safe to repeat. A result or any other failure stands. Once <see cref="RefCountOptions.Retry"/> has
    /// given up, a value that does not last ends the call with <see cref="InvalidOperationException"/>.
    /// </remarks>
    /// <param name="use">The work. It gets the value, and a token that invalidation or the caller cancels.</param>
    /// <param name="cancellationToken">
    /// Cancels the wait for the value, and the token that <paramref name="use"/> gets. The lease lasts until the work has ended.
    /// </param>
    public ValueTask<TResult> AccessAsync<TResult>(Func<T, CancellationToken, Task<TResult>> use, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(use);
        return ResultAsync(UseUntilDoneAsync(use, cancellationToken)).StayInSimulation();

        static async ValueTask<TResult> ResultAsync(ValueTask<Task<TResult>> done) => (await done.ConfigureAwait(SimulationScheduler.IsSimulating)).Result;
    }

    /// <inheritdoc cref="AccessAsync{TResult}"/>
    public ValueTask AccessAsync(Func<T, CancellationToken, Task> use, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(use);
        return new ValueTask(UseUntilDoneAsync(use, cancellationToken).AsTask()).StayInSimulation();
    }

    /// <summary>Keeps the resource resolved, again after each invalidation, until the result is disposed.</summary>
    /// <param name="onChange">
    /// Gets the value if there is one, then each new state: one call at a time, in order, off the caller's stack. A value is
    /// not released during a call that carries it.
    /// </param>
    public IDisposable AddRef(Action<ResourceState<T>>? onChange = null) => _resource.AddRef(onChange);

    /// <summary>Discards the current value, or cancels its creation. <see cref="Lease{T}.Invalidated"/> is cancelled, and nobody new gets the value or one that depends on it.</summary>
    /// <remarks>A holder that has found its value broken calls <see cref="Lease{T}.Invalidate"/>, which never discards a newer value.</remarks>
    public void Invalidate() => _resource.Invalidate();

    /// <summary>Ends a retry delay now, and clears the failure count. If the backoff had given up while an <see cref="AddRef"/> is held, resolving begins again.</summary>
    public void ResetBackoff() => _resource.ResetBackoff();

    /// <summary>Lets the resource resolve until <paramref name="lifetime"/> is cancelled. Starting with a different token invalidates the value.</summary>
    /// <returns>False if nothing changed.</returns>
    public bool Start(CancellationToken lifetime = default) => _resource.Start(onlyIfStopped: false, lifetime);

    /// <summary>Starts only if the resource is stopped and <paramref name="lifetime"/> is not cancelled.</summary>
    public bool TryStart(CancellationToken lifetime = default) => _resource.Start(onlyIfStopped: true, lifetime);

    /// <summary>Invalidates the value, and ends when it has been released. Callers wait for the next start.</summary>
    /// <param name="cancellationToken">Cancels only the wait. The resource stops all the same.</param>
    public Task StopAsync(CancellationToken cancellationToken = default) => _resource.StopAsync(cancellationToken);

    /// <summary>Stops for good, and fails those who wait. Ends when every lease has been disposed and every value released.</summary>
    public ValueTask DisposeAsync() => _resource.DisposeAsync(abandon: default);

    /// <summary>Begins what <see cref="DisposeAsync"/> does, and does not wait for it.</summary>
    public void Dispose() => _resource.BeginDisposal();

    /// <summary>Gives the task of the call that succeeded.</summary>
    private async ValueTask<TTask> UseUntilDoneAsync<TTask>(Func<T, CancellationToken, TTask> use, CancellationToken cancellationToken)
        where TTask : Task
    {
        while (true)
        {
            using var lease = await AcquireAsync(cancellationToken).ConfigureAwait(false);

            // It is never disposed, since that would drop callbacks that have yet to run.
            var either = new CancellationTokenSource();
            using var link = cancellationToken.Register(static either => ((CancellationTokenSource)either!).Cancel(), either);
            lease.CancelOnInvalidation(either);
            try
            {
                var task = use(lease.Value, either.Token);
                await task.ConfigureAwait(SimulationScheduler.IsSimulating);
                return task;
            }
            catch (OperationCanceledException cancelled) when (lease.Attempt.Links.Validity == Validity.RetriesExhausted && !cancellationToken.IsCancellationRequested)
            {
                throw _resource.DidNotLast(cancelled);
            }
            catch (OperationCanceledException) when (lease.Attempt.Links.Validity != Validity.Valid || cancellationToken.IsCancellationRequested)
            {
                // The next acquire gets the next value, or throws with the caller's own token.
            }
        }
    }

    private sealed class View(ValueCell<ResourceState<T>> cell) : Watchable<ResourceState<T>>(cell);
}
