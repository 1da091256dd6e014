namespace Coordination.Async.Benchmarks;

/// <summary>One operation, done by this library (the method named Ours) and by each peer in its best idiom.</summary>
/// <param name="title">The row's name in the table.</param>
/// <param name="target">The fastest peer's time divided by ours that we aim for.</param>
public abstract class Row(string title, double target)
{
    /// <summary>Operations in one call of a benchmark; enough to make the cost of starting its tasks vanish.</summary>
    protected const int Operations = 100_000;

    public string Title => title;

    public double Target => target;

    /// <summary>Every wait passes a token that could be cancelled, as one in a request handler does.</summary>
    protected CancellationToken Token { get; } = new CancellationTokenSource().Token;

    protected static Task RunTasks(int count, Func<int, Task> body) =>
        Task.WhenAll(Enumerable.Range(0, count).Select(index => Task.Run(() => body(index))));
}
