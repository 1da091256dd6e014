namespace Coordination.Async;

/// <summary>One child of a <see cref="TaskGroup"/>, with the context of the code that started it.</summary>
internal class GroupChild(Func<CancellationToken, Task> work)
{
    public ExecutionContext? Flow { get; } = ExecutionContext.Capture();

    /// <summary>The task that the work returned. Null if it has not run, or threw.</summary>
    public Task? Work { get; private set; }

    public Task Run(CancellationToken token) => Work = work(token);

    /// <summary>Called once, outside the gate.</summary>
    /// <param name="failures">Empty if the child succeeded. Null if it ended by the group's cancellation, or never ran.</param>
    /// <param name="token">The group's token.</param>
    public virtual void OnEnded(IReadOnlyList<Exception>? failures, CancellationToken token)
    {
    }
}

/// <summary>A child that has a result.</summary>
internal sealed class GroupChild<T>(Func<CancellationToken, Task<T>> work) : GroupChild(work)
{
    private readonly DeferredTask<T> _result = new();

    public Task<T> Result => _result.Task;

    public override void OnEnded(IReadOnlyList<Exception>? failures, CancellationToken token)
    {
        if (failures is null)
        {
            _result.Cancel(token);
        }
        else if (failures.Count > 0)
        {
            _result.Fail(failures, isObserved: true);
        }
        else
        {
            _result.Succeed(((Task<T>)Work!).Result);
        }
    }
}
