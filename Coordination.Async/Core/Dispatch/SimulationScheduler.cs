using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The seam for simulations: on a thread that has one, it stands in for the thread pool, the clock and chance.</summary>
/// <remarks>Only the Testing package derives from this.</remarks>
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

    /// <summary>What to give <c>ConfigureAwait</c> for anything that may be a task, as false would leave a simulation.</summary>
    public static bool IsSimulating => Current is not null;

    public abstract TimeProvider Clock { get; }

    /// <summary>A number from 0 up to, but not including, 1.</summary>
    public abstract double NextDouble();

    /// <summary>Ends a task now, and has its awaiters resume in later steps.</summary>
    /// <remarks>A task's own way to do so is the thread pool. But under another context than their own, awaiters are each posted to theirs.</remarks>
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
