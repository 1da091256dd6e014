namespace Coordination.Async.Tests;

/// <summary>Watching snapshots of the guarded state.</summary>
public sealed class BroadcastWatchTests : BroadcastFixture
{
    [Test]
    public async Task A_slow_watcher_skips_ahead_and_holds_up_no_writer()
    {
        await using var watcher = Subject.WatchAsync(() => State).GetAsyncEnumerator();
        (await watcher.MoveNextAsync().Soon(), watcher.Current).Should().Be((true, 0));

        await Set(1);
        await Set(2);

        (await watcher.MoveNextAsync().Soon(), watcher.Current).Should().Be((true, 2));
    }

    [Test]
    public async Task A_watcher_passes_over_snapshots_that_its_comparer_calls_equal()
    {
        await using var watcher = Subject.WatchAsync(() => State, EqualityComparer<int>.Create((a, b) => a / 10 == b / 10)).GetAsyncEnumerator();
        await watcher.MoveNextAsync().Soon();
        var next = watcher.MoveNextAsync();

        await Set(5);
        await Set(15);

        (await next.Soon(), watcher.Current).Should().Be((true, 15));
    }

    [Test]
    public async Task A_watcher_of_snapshots_that_are_never_equal_waits_for_a_broadcast_or_its_token()
    {
        await using var watcher = Subject.WatchAsync(() => new[] { State }).GetAsyncEnumerator(Cancellation.Token);
        await watcher.MoveNextAsync().Soon();

        var next = watcher.MoveNextAsync().AsTask();
        Cancellation.Cancel();

        await Throws<OperationCanceledException>(next);
        Subject.WaiterCount.Should().Be(0);
    }

    [Test, Category("Race")]
    public async Task Watchers_see_states_in_order_and_always_reach_the_last()
    {
        const int Last = 6_000;
        var watchers = Enumerable.Range(0, 8)
            .Select(_ => Task.Run(() => Subject.WatchAsync(() => State).TakeWhile(state => state < Last).ToListAsync().AsTask()))
            .ToArray();

        await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => Task.Run(async () =>
        {
            for (var i = 0; i < Last / 3; i++)
            {
                using var guard = await Subject.LockAsync();
                State++;
                guard.Broadcast();
            }
        }))).Soon();

        (await Task.WhenAll(watchers).Soon()).Should().AllSatisfy(seen => seen.Should().BeInAscendingOrder().And.OnlyHaveUniqueItems());
    }
}
