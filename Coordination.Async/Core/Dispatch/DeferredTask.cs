namespace Coordination.Async;

/// <summary>A task that the library completes. Its awaiters never run on the stack that completes it, and stay inside a simulation.</summary>
/// <remarks>Complete it outside every gate. The first outcome stands.</remarks>
internal sealed class DeferredTask<T>
{
    private readonly SimulationScheduler? _simulation = SimulationScheduler.Current;
    private readonly TaskCompletionSource<T> _source = new(SimulationScheduler.IsSimulating ? TaskCreationOptions.None : TaskCreationOptions.RunContinuationsAsynchronously);

    public Task<T> Task => _source.Task;

    public void Succeed(T result) => End(() => _source.TrySetResult(result));

    public void Cancel(CancellationToken token) => End(() => _source.TrySetCanceled(token));

    /// <param name="errors">What the task's <see cref="System.Threading.Tasks.Task.Exception"/> holds. Awaiting throws the first.</param>
    /// <param name="isObserved">Whether the errors reach the user in another way too, so that the task may be dropped.</param>
    public void Fail(IEnumerable<Exception> errors, bool isObserved) => End(() =>
    {
        _source.TrySetException(errors);
        _ = isObserved ? Task.Exception : null;
    });

    private void End(Action end)
    {
        if (_simulation is { } simulation)
        {
            simulation.EndTask(end);
        }
        else
        {
            // An awaiter's own context may block in Post, and the runtime ends the process if an interrupt makes that throw.
            Uninterrupted.RunOnce(end, static end => end());
        }
    }
}
