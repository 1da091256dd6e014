namespace Coordination.Async;

/// <summary>The task behind <c>Ready()</c>: made when first asked for, and shared until it is kept.</summary>
/// <remarks>Guarded by its owner's gate.</remarks>
internal struct ReadyTask
{
    private Completion? _completion;

    public readonly bool IsPending => _completion is not null;

    public Task GetTask(WaitQueue owner)
    {
        _completion ??= SimulationScheduler.Current is { } simulation ? new Simulated(simulation, owner) : new Completion();
        _completion.MayPostToUsersContext |= !SimulationScheduler.IsSimulating && (SynchronizationContext.Current is not null || TaskScheduler.Current != TaskScheduler.Default);
        return _completion.Source.Task;
    }

    /// <summary>Completes the task, if anyone asked for one, when <paramref name="gate"/> is left.</summary>
    public void Complete(Gate gate)
    {
        if (_completion is { } completion)
        {
            _completion = null;
            completion.Complete(gate);
        }
    }

    private class Completion(TaskCreationOptions options = TaskCreationOptions.RunContinuationsAsynchronously) : Node
    {
        public TaskCompletionSource<bool> Source { get; } = new(options);

        /// <summary>Such a context may block, and the runtime ends the process if an interrupt makes it throw.</summary>
        public bool MayPostToUsersContext { get; set; }

        public virtual void Complete(Gate gate) => gate.Defer(this);

        public override void AfterGate()
        {
            if (MayPostToUsersContext)
            {
                Uninterrupted.RunOnce(Source, static source => source.SetResult(true));
            }
            else
            {
                Source.SetResult(true);
            }
        }
    }

    /// <summary>A task's own way to resume its awaiters elsewhere is the thread pool, so a simulation does that for it.</summary>
    private sealed class Simulated(SimulationScheduler simulation, WaitQueue owner) : Completion(TaskCreationOptions.None)
    {
        private readonly WaitObserver _pending = ((IWaitTracker)simulation).Track(owner, inner: null);

        public override void Complete(Gate gate)
        {
            _pending.OnDecided(Outcome.Succeeded, gate);
            base.Complete(gate);
        }

        public override void AfterGate() => simulation.EndTask(base.AfterGate);
    }
}
