namespace Coordination.Async.Benchmarks;

/// <summary>Watchers that each take their snapshot under the lock.</summary>
internal sealed class WatchBroadcast() : WatchRow("Watch a broadcast", target: 1.5)
{
    protected override Contender OurWatchers()
    {
        var broadcast = new Broadcast();
        var state = 0;
        return Crowd.Of(
            Ours,
            (crowd, member, token) => FollowAsync(crowd, member, broadcast.WatchAsync(() => state, cancellationToken: token)),
            async (round, token) =>
            {
                using var guard = await broadcast.LockAsync(token);
                state = round;
                guard.Broadcast();
            });
    }
}
