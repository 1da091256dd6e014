namespace Coordination.Async.Benchmarks;

/// <summary>Watchers of one value.</summary>
public class Watch() : Watching("Watch", target: 1.5)
{
    private readonly Watched<int> _watched = new(0);

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Ours() => Drive(
        _ => Follow(_watched.WatchAsync(Token)),
        round =>
        {
            _watched.Set(round);
            return default;
        });
}
