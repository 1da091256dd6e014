namespace Coordination.Async;

/// <summary>Users' asynchronous code. Deferred on a gate, it runs off the caller's stack and, by default, without its execution context.</summary>
/// <param name="owner">The primitive's description, for exception messages.</param>
/// <param name="work">The code.</param>
/// <param name="settle">Gets the work's failure or null, outside the gate, and must not throw.</param>
/// <param name="flow">The execution context to call it in, if any.</param>
internal sealed class Job(string owner, Func<Task> work, Action<Exception?> settle, ExecutionContext? flow = null) : Node, IThreadPoolWorkItem
{
    private Task? _task;

    /// <summary>Cancels a token that the library owns. Returns the work that runs its callbacks, which are user code.</summary>
    /// <remarks>
    /// It may be called under a gate. Older runtimes cancel the token only in that work, so the library never bases a decision on such a token.
    /// </remarks>
    public static Func<Task> Cancelling(CancellationTokenSource source) => TwoStepCancellation.Begin(source, mayUsePool: !SimulationScheduler.IsSimulating);

    /// <summary>The <c>settle</c> callback for work that no caller waits for: it reports any failure.</summary>
    public static void ReportUnlessNull(Exception? failure)
    {
        if (failure is not null)
        {
            CoordinationDiagnostics.ReportFailure(failure);
        }
    }

    public override void AfterGate() => Dispatcher.Post(this);

    public void Execute()
    {
        Exception? failure = null;
        try
        {
            _task ??= Call() ?? throw new InvalidOperationException($"A callback of {owner} returned null. Return a task.");
            if (!_task.IsCompleted)
            {
                Dispatcher.PostAfter(_task, Execute);
                return;
            }

            _task.GetAwaiter().GetResult();
        }
        catch (Exception error)
        {
            failure = error;
        }

        settle(failure);
    }

    private Task? Call()
    {
        if (flow is null)
        {
            return work();
        }

        flow.RunAgain(static self => ((Job)self!).CallHere(), this);
        return _task;
    }

    private void CallHere() => _task = work();
}
