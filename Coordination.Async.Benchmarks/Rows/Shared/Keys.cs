namespace Coordination.Async.Benchmarks;

/// <summary>Keys that are made in advance, so that making them is not measured.</summary>
internal static class Keys
{
    public const int PerTask = 1_024;

    public static int Number(int index) => index;

    public static string Text(int index) => $"order-{index:D10}";

    /// <summary>The keys of each task. No two tasks share one.</summary>
    public static TKey[][] For<TKey>(int tasks, Func<int, TKey> make) =>
        [.. Enumerable.Range(0, tasks).Select(task => Enumerable.Range(task * PerTask, PerTask).Select(make).ToArray())];
}
