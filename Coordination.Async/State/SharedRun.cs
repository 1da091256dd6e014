namespace Coordination.Async;

/// <summary>One call of a user's asynchronous function, made for several waiters. It is cancelled when all of them have given up.</summary>
/// <remarks>Guarded by the gate of the queue that those waiters are in.</remarks>
internal sealed class SharedRun<T>(WaitQueue queue)
{
    private readonly CancellationTokenSource _cancellation = new();
    private Task<T>? _task;

    /// <summary>Whether all its waiters have given up, so that its token has been cancelled.</summary>
    public bool IsAbandoned { get; private set; }

    /// <summary>Only after it has ended with no failure.</summary>
    public T Result => _task!.Result;

    /// <summary>Calls <paramref name="work"/> once the gate has been left, off the caller's stack.</summary>
    /// <param name="work">The user's function.</param>
    /// <param name="flow">The context to call it in, or null for an empty one.</param>
    /// <param name="settle">Gets its failure or null, outside the gate.</param>
    public void Start(Func<CancellationToken, Task<T>> work, ExecutionContext? flow, Action<Exception?> settle) =>
        queue.Gate.Defer(new Job(queue.Description, () => _task = work(_cancellation.Token), settle, flow));

    /// <summary>Does nothing the second time.</summary>
    public void Abandon()
    {
        queue.Gate.AssertHeld();
        if (!IsAbandoned)
        {
            IsAbandoned = true;
            queue.Gate.Defer(new Job(queue.Description, Job.Cancelling(_cancellation), Job.ReportUnlessNull));
        }
    }

    /// <summary>Reports a failure that no waiter was left to get, unless it is only the cancellation. Call it after the run's last visit to the gate.</summary>
    public void ReportIfUnheard(Exception? failure) => Job.ReportUnlessNull(IsAbandoned && failure is not OperationCanceledException ? failure : null);
}
