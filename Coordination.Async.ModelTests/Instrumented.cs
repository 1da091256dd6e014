using Microsoft.Coyote.Runtime;
using Real = System.Threading;

// These hide the runtime's types of the same names from the library's source. Each lets Coyote switch threads before an
// operation, and after one that publishes.
namespace Coordination.Async;

internal static class Interlocked
{
    public static T CompareExchange<T>(ref T location, T value, T comparand)
    {
        SchedulingPoint.Interleave();
        var before = Real.Interlocked.CompareExchange(ref location, value, comparand);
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

    public static int Increment(ref int location) => Add(ref location, 1);

    public static int Decrement(ref int location) => Add(ref location, -1);
}

/// <summary>Coyote runs one thread at a time, so plain reads and writes will do.</summary>
internal static class Volatile
{
    public static T Read<T>(ref T location)
    {
        SchedulingPoint.Interleave();
        return location;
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
    private static readonly System.Runtime.CompilerServices.ConditionalWeakTable<object, Real.Thread> Owners = [];

    public static void Enter(object gate)
    {
        SchedulingPoint.Interleave();
        Operation.PauseUntil(() => !Owners.TryGetValue(gate, out _));
        Owners.Add(gate, Real.Thread.CurrentThread);
    }

    public static void Exit(object gate) => Owners.Remove(gate);

    public static bool IsEntered(object gate) => Owners.TryGetValue(gate, out var owner) && owner == Real.Thread.CurrentThread;
}

internal struct SpinWait
{
    private int _spins;

    public void SpinOnce()
    {
        Microsoft.Coyote.Specifications.Specification.Assert(++_spins < 10_000, "A thread spins without end.");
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
    public static bool UnsafeQueueUserWorkItem(IThreadPoolWorkItem work, bool preferLocal)
    {
        Fork(work.Execute);
        return true;
    }
}
