namespace Coordination.Async.Benchmarks;

/// <summary>Each watcher takes its snapshot under the lock, so they go one at a time.</summary>
public class WatchBroadcast() : Watching("Watch, Broadcast")
{
    [Benchmark(OperationsPerInvoke = Size * Rounds)]
    public Task Ours()
    {
        var broadcast = new Broadcast();
        var state = 0;
        return Drive(
            _ => Follow(broadcast.WatchAsync(() => state, cancellationToken: Token)),
            async round =>
            {
                using var guard = await broadcast.LockAsync(Token);
                state = round;
                guard.Broadcast();
            });
    }
}
