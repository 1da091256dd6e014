namespace Coordination.Async;

/// <summary>The task behind <c>Ready()</c>: made when first asked for, and shared until it is kept.</summary>
/// <remarks>Guarded by its owner's gate.</remarks>
internal struct Promise
{
    private Completion? _completion;

    public Task GetTask() => (_completion ??= new Completion()).Source.Task;

    /// <summary>Completes the task, if anyone asked for one, when <paramref name="gate"/> is left.</summary>
    public void Keep(Gate gate)
    {
        if (_completion is { } completion)
        {
            _completion = null;
            gate.Defer(completion);
        }
    }

    private sealed class Completion : Node
    {
        // The task's own way to resume its awaiters elsewhere is the thread pool, so a simulation completes it in a step of its own.
        private readonly Scheduler? _simulation = Scheduler.Current;

        public TaskCompletionSource<bool> Source { get; } = new(Scheduler.IsSimulating ? TaskCreationOptions.None : TaskCreationOptions.RunContinuationsAsynchronously);

        public override void AfterGate()
        {
            if (_simulation is null)
            {
                Source.SetResult(true);
            }
            else
            {
                _simulation.Post(_ => Source.SetResult(true), null);
            }
        }
    }
}
