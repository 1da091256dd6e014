namespace Coordination.Async;

/// <summary>The task behind <c>Ready()</c>. It is created on first request, and shared by all callers until it is completed.</summary>
/// <remarks>Guarded by its owner's gate.</remarks>
internal struct ReadyTask
{
    private Completion? _completion;

    public readonly bool IsPending => _completion is not null;

    public Task GetTask(WaitQueue owner)
    {
        owner.Gate.AssertHeld();
        _completion ??= SimulationScheduler.Current is { } simulation ? new Simulated(simulation, owner) : new Completion();
        _completion.MayPostToUsersContext |= !SimulationScheduler.IsSimulating && (SynchronizationContext.Current is not null || TaskScheduler.Current != TaskScheduler.Default);
        return _completion.Source.Task;
    }

    /// <summary>Completes the task, if anyone asked for one, when <paramref name="gate"/> is left.</summary>
    public void Complete(Gate gate)
    {
        gate.AssertHeld();
        if (_completion is { } completion)
        {
            _completion = null;
            completion.Complete(gate);
        }
    }

    private class Completion(TaskCreationOptions options = TaskCreationOptions.RunContinuationsAsynchronously) : Node
    {
        public TaskCompletionSource<bool> Source { get; } = new(options);

        /// <summary>
        /// Whether a caller had its own context or scheduler. Posting to one may block, and if a thread interrupt then makes it
        /// throw, the runtime ends the process.
        /// </summary>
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

    /// <summary>
    /// Completes the task through the simulation, as <c>RunContinuationsAsynchronously</c> would resume its awaiters on the real thread pool.
    /// </summary>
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
