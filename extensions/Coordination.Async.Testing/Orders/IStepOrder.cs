namespace Coordination.Async.Testing;

/// <summary>Keeps the steps that are ready, and makes a run's choices.</summary>
internal interface IStepOrder
{
    int Count { get; }

    /// <summary>Adds what one step posted, or the timers that fell due, in the order of posting.</summary>
    void Add(IReadOnlyList<Step> steps);

    /// <summary>Removes the step that runs next.</summary>
    Step Take();

    /// <summary>Whether other work gets a turn now that the running step has taken a free lock.</summary>
    /// <param name="task">That step's task.</param>
    bool SwitchesAtFreeLock(SimulatedTask task);
}
