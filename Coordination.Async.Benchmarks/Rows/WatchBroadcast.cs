namespace Coordination.Async.Benchmarks;

/// <summary>Each watcher takes its snapshot under the lock, so they go one at a time.</summary>
public class WatchBroadcast() : Watching("Watch, Broadcast", target: 1.5)
{
    private readonly Broadcast _broadcast = new();
    private int _state;

    [Benchmark(OperationsPerInvoke = Operations)]
    public Task Ours() => Drive(
        _ => Follow(_broadcast.WatchAsync(() => _state, cancellationToken: Token)),
        async round =>
        {
            using var guard = await _broadcast.LockAsync(Token);
            _state = round;
            guard.Broadcast();
        });
}
