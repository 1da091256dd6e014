using System.Diagnostics;

namespace Coordination.Async.Benchmarks;

/// <summary>Stands in for what a program does between its calls.</summary>
internal static class Work
{
    private static object? _published;

    /// <summary>Keeps the core busy.</summary>
    public static void Spin(int microseconds)
    {
        var end = Stopwatch.GetTimestamp() + (microseconds * Stopwatch.Frequency / 1_000_000);
        while (Stopwatch.GetTimestamp() < end)
        {
        }
    }

    /// <summary>Lets an object escape, so that the JIT can neither put it on the stack nor leave it out.</summary>
    public static void Publish(object value) => Volatile.Write(ref _published, value);
}
