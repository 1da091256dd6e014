namespace Coordination.Async.Benchmarks;

/// <summary>Starts tasks that each have a cancellable token of their own, as each request has.</summary>
internal static class Workers
{
    public static CancellationToken NewToken() => new CancellationTokenSource().Token;

    public static Task RunAsync(int count, Func<int, CancellationToken, Task> body) =>
        Task.WhenAll(Enumerable.Range(0, count).Select(index => Task.Run(() => body(index, NewToken()))));
}
