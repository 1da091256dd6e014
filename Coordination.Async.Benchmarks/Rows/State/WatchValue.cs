namespace Coordination.Async.Benchmarks;

/// <summary>Watchers of one value.</summary>
internal sealed class WatchValue() : WatchRow("Watch a value", target: 3.0)
{
    protected override Contender OurWatchers()
    {
        var watched = new Watched<int>(0);
        return Crowd.Of(
            Ours,
            (crowd, member, token) => FollowAsync(crowd, member, watched.WatchAsync(token)),
            (round, _) =>
            {
                watched.Set(round);
                return default;
            });
    }
}
