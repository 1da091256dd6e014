using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The hook for simulations. On a thread that has one, it replaces the thread pool, the default clock and random numbers.</summary>
/// <remarks>Only the Testing packages derive from this.</remarks>
internal abstract class SimulationScheduler : SynchronizationContext
{
    [ThreadStatic]
    private static SimulationScheduler? t_current;

    // Spares a process that never simulates the thread-local read.
    private static bool s_wasEverUsed;

    public static new SimulationScheduler? Current
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => s_wasEverUsed ? t_current : null;
        set => (s_wasEverUsed, t_current) = (true, value);
    }

    /// <summary>
    /// Whether this thread is in a simulation. Pass it to <c>ConfigureAwait</c> for anything that may be a task, as false would leave the simulation.
    /// </summary>
    public static bool IsSimulating => Current is not null;

    /// <summary>The clock of a primitive that is made with none.</summary>
    public abstract TimeProvider Clock { get; }

    /// <summary>How many steps have begun.</summary>
    public abstract int Steps { get; }

    /// <summary>A number from 0 up to, but not including, 1.</summary>
    public abstract double NextDouble();

    /// <summary>Whether other work gets a turn before the caller, who has just taken a free lock, goes on.</summary>
    public virtual bool SwitchesAtFreeLock() => false;

    /// <summary>Blocks this thread while other work runs, until <paramref name="isDone"/>. False if this simulation cannot.</summary>
    public virtual bool TryBlockUntil(Func<bool> isDone) => false;

    /// <summary>Runs <paramref name="end"/>, which completes a task, so that the task's awaiters resume in later steps of the simulation.</summary>
    /// <remarks>
    /// <c>RunContinuationsAsynchronously</c> would use the thread pool. Completing under a different context instance makes the runtime post each
    /// awaiter to its own context instead of running it inline.
    /// </remarks>
    public void EndTask(Action end)
    {
        var before = SynchronizationContext.Current;
        SetSynchronizationContext(CreateCopy());
        try
        {
            end();
        }
        finally
        {
            SetSynchronizationContext(before);
        }
    }
}
