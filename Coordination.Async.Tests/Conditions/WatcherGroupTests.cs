namespace Coordination.Async.Tests;

/// <summary>Many watchers of one <see cref="Broadcast"/>, which a broadcast lines up for the lock together.</summary>
public sealed class WatcherGroupTests
{
    private const int Watchers = 50;

    private readonly Broadcast _broadcast = new();
    private int _state;

    [Test]
    public async Task Each_sees_the_broadcast_state_before_a_later_caller_changes_it()
    {
        var steps = Enumerable.Range(0, Watchers).Select(_ => Park(() => _state)).ToList();
        var guard = Change();
        var later = _broadcast.HoldLockAsync(_ => { _state = -1; }).AsTask();

        _broadcast.WaiterCount.Should().Be(Watchers + 1);
        guard.Dispose();

        (await Task.WhenAll(steps).Soon()).Should().AllBeEquivalentTo(1);
        await later.Soon();
    }

    [Test]
    public async Task Watchers_that_are_cancelled_in_the_line_leave_it_at_once([Values] bool oneStays)
    {
        using var cancellation = new CancellationTokenSource();
        var steps = Enumerable.Range(0, Watchers).Select(_ => Park(() => _state, cancellation.Token)).ToList();
        var staying = oneStays ? Park(() => _state) : Task.FromResult(1);
        var guard = Change();

        await cancellation.CancelAsync();

        await Task.WhenAll(steps.Select(Throws<OperationCanceledException>));
        _broadcast.WaiterCount.Should().Be(oneStays ? 1 : 0);
        guard.Dispose();
        (await staying.Soon()).Should().Be(1);
        (await _broadcast.LockAsync().Soon()).Dispose();
    }

    [Test]
    public async Task A_snapshot_that_throws_ends_only_its_own_watcher()
    {
        var failing = Park(() => _state == 0 ? 0 : throw new PlantedException());
        var other = Park(() => _state);

        Change().Dispose();

        await Throws<PlantedException>(failing);
        (await other.Soon()).Should().Be(1);
        (await _broadcast.LockAsync().Soon()).Dispose();
    }

    [Test]
    public async Task While_a_snapshot_blocks_the_others_wait_without_a_thread()
    {
        using var release = new ManualResetEventSlim();
        var looks = 0;
        var steps = Enumerable.Range(0, Watchers).Select(_ => Park(() => _state == 0 || Interlocked.Increment(ref looks) > 1 || release.Wait(Deadline) ? _state : -1)).ToList();

        Change().Dispose();

        Until(() => Volatile.Read(ref looks) > 0 && _broadcast.WaiterCount == Watchers - 1);
        looks.Should().Be(1);
        release.Set();
        (await Task.WhenAll(steps).Soon()).Should().AllBeEquivalentTo(1);
    }

    [Test]
    public async Task A_watcher_that_came_first_goes_before_a_sleeper()
    {
        var step = Park(() => _state);
        var sleeper = _broadcast.WaitAsync(_ => _state == 1 && ++_state == 2).AsTask();

        Change().Dispose();

        (await step.Soon()).Should().Be(1);
        await sleeper.Soon();
    }

    private BroadcastGuard Change()
    {
        var guard = _broadcast.LockAsync().Now();
        _state++;
        guard.Broadcast();
        return guard;
    }

    /// <summary>Starts a watcher, and gives its second snapshot.</summary>
    private async Task<int> Park(Func<int> snapshot, CancellationToken token = default)
    {
        await using var values = _broadcast.WatchAsync(snapshot, cancellationToken: token).GetAsyncEnumerator(CancellationToken.None);
        values.MoveNextAsync().Now();
        await values.MoveNextAsync().ConfigureAwait(false);
        return values.Current;
    }
}
