using System.Runtime.CompilerServices;
using Coordination.Async.ModelTests;
using Microsoft.Coyote.Runtime;
using Real = System.Threading;

// These hide the runtime's types of the same names from the library's source. Each lets Coyote switch threads before an
// operation, and after one that publishes.
namespace Coordination.Async;

internal static class Interlocked
{
    public static T CompareExchange<T>(ref T location, T value, T comparand, [CallerFilePath] string file = "", [CallerMemberName] string member = "")
    {
        SchedulingPoint.Interleave();
        var before = location;
        Plant.SplitIfPlanted(file, member);
        location = (typeof(T).IsValueType ? before.Equals(comparand) : ReferenceEquals(before, comparand)) ? value : location;
        SchedulingPoint.Interleave();
        return before;
    }

    public static int Add(ref int location, int value)
    {
        SchedulingPoint.Interleave();
        var after = Real.Interlocked.Add(ref location, value);
        SchedulingPoint.Interleave();
        return after;
    }

    public static T Exchange<T>(ref T location, T value, [CallerFilePath] string file = "", [CallerMemberName] string member = "")
    {
        SchedulingPoint.Interleave();
        var before = location;
        Plant.SplitIfPlanted(file, member);
        location = value;
        SchedulingPoint.Interleave();
        return before;
    }

    public static void MemoryBarrierProcessWide() => SchedulingPoint.Interleave();

    public static int Increment(ref int location) => Add(ref location, 1);

    public static long Increment(ref long location) => Real.Interlocked.Increment(ref location);

    public static int Decrement(ref int location) => Add(ref location, -1);
}

/// <summary>Coyote runs one thread at a time, so plain reads and writes will do.</summary>
internal static class Volatile
{
    public static T Read<T>(ref T location, [CallerFilePath] string file = "", [CallerMemberName] string member = "")
    {
        SchedulingPoint.Interleave();
        return Plant.IsStale(file, member) ? default : location;
    }

    public static void Write<T>(ref T location, T value)
    {
        SchedulingPoint.Interleave();
        location = value;
        SchedulingPoint.Interleave();
    }

    public static void ReadBarrier() => SchedulingPoint.Interleave();

    public static void WriteBarrier() => SchedulingPoint.Interleave();
}

internal static class Monitor
{
    private static readonly ConditionalWeakTable<object, State> States = [];

    public static void Enter(object gate)
    {
        var state = States.GetOrCreateValue(gate);
        SchedulingPoint.Interleave();
        Operation.PauseUntil(() => !state.IsHeld);
        state.IsHeld = true;
    }

    public static void Exit(object gate) => States.GetOrCreateValue(gate).IsHeld = false;

    /// <summary>It never times out, so a wake-up that is missed shows as a deadlock.</summary>
    public static bool Wait(object gate, int milliseconds)
    {
        var state = States.GetOrCreateValue(gate);
        var pulses = state.Pulses;
        Exit(gate);
        Operation.PauseUntil(() => state.Pulses != pulses);
        Enter(gate);
        return true;
    }

    public static void PulseAll(object gate) => States.GetOrCreateValue(gate).Pulses++;

    private sealed class State
    {
        public bool IsHeld { get; set; }

        public int Pulses { get; set; }
    }
}

/// <summary>It counts ten spins for each, so that a thread soon goes on to sleep.</summary>
internal struct SpinWait
{
    public int Count { get; private set; }

    public readonly bool NextSpinWillYield => Count > 0;

    public void SpinOnce()
    {
        Count += 10;
        Thread.Yield();
    }
}

internal static class Thread
{
    public static Real.Thread CurrentThread => Real.Thread.CurrentThread;

    public static void Yield() => SchedulingPoint.Yield();

    public static void SpinWait(int iterations) => Yield();

    public static void Sleep(int milliseconds) => Yield();
}

internal static class ThreadPool
{
    /// <summary>Each work item has a thread of its own at once.</summary>
    public static long PendingWorkItemCount => 0;

    public static bool UnsafeQueueUserWorkItem(IThreadPoolWorkItem work, bool preferLocal)
    {
        Fork(() =>
        {
            // Coyote gives its threads a context, and the pool's have none.
            SynchronizationContext.SetSynchronizationContext(null);
            work.Execute();
        });
        return true;
    }
}
