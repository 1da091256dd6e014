namespace Coordination.Async.Benchmarks;

/// <summary>Watchers of one value.</summary>
public class Watch() : Watching("Watch")
{
    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task Ours()
    {
        var watched = new Watched<int>(0);
        return Drive(
            _ => Follow(watched.WatchAsync(Token)),
            round =>
            {
                watched.Set(round);
                return default;
            });
    }
}
