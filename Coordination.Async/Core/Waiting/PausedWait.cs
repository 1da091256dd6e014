using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A wait for a free lock at which a simulation switches to other work. It has succeeded, but its awaiter resumes in a later step.</summary>
/// <remarks>The lock is already held, so calls are still granted in their order, and a caller that blocks gets its result at once.</remarks>
internal class PausedWait : Waiter, IValueTaskSource, IValueTaskSource<bool>
{
    private readonly SimulationScheduler _simulation;
    private readonly int _step;

    protected PausedWait(SimulationScheduler simulation)
    {
        (_simulation, _step) = (simulation, simulation.Steps);
        EndAtOnce(Outcome.Succeeded, error: null);
    }

    /// <summary>Gives <paramref name="wait"/> itself, unless it succeeded at once and this thread's simulation chooses to switch.</summary>
    public static StartedWait IfChosen(StartedWait wait, in WaitLimit limit) =>
        wait.HasSucceededAtOnce && Chooser(limit) is { } simulation ? new StartedWait(new PausedWait(simulation)) : wait;

    /// <inheritdoc cref="IfChosen(StartedWait, in WaitLimit)"/>
    public static StartedWait<T> IfChosen<T>(StartedWait<T> wait, in WaitLimit limit)
        where T : struct => wait.HasSucceededAtOnce && Chooser(limit) is { } simulation ? new WithResult<T>(simulation, wait.Result).AsWait() : wait;

    public new ValueTaskSourceStatus GetStatus(short token) => _simulation.Steps == _step && !IsConsumed(token) ? ValueTaskSourceStatus.Pending : base.GetStatus(token);

    protected override void Recycle()
    {
    }

    /// <summary>A selector's case, which has an observer, and a call with a zero timeout rely on an answer at once.</summary>
    private static SimulationScheduler? Chooser(in WaitLimit limit) =>
        limit.Observer is null && !limit.TriesOnce && SimulationScheduler.Current is { } simulation && simulation.SwitchesAtFreeLock() ? simulation : null;

    private bool IsConsumed(short token) => base.GetStatus(token) == ValueTaskSourceStatus.Faulted;

    private sealed class WithResult<T>(SimulationScheduler simulation, T result) : PausedWait(simulation), IValueTaskSource<T>, IValueTaskSource<T?>
        where T : struct
    {
        public StartedWait<T> AsWait() => new(this, Version);

        T IValueTaskSource<T>.GetResult(short token) => Consume(token);

        T? IValueTaskSource<T?>.GetResult(short token) => Consume(token);

        private T Consume(short token)
        {
            EndConsume(BeginConsume(token));
            return result;
        }
    }
}
