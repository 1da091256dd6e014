namespace Coordination.Async.Tests;

/// <summary>Where a stream meets its token.</summary>
public sealed class StreamTokenTests
{
    [Test]
    public async Task A_watcher_that_is_granted_the_lock_and_cancelled_just_before_it_parks_still_ends()
    {
        var broadcast = new Broadcast();
        using var cancel = new CancellationTokenSource();
        var (held, polls, isArmed) = (default(BroadcastGuard), 0, false);

        // A pool thread leaves the reader's context after each poll, and before it parks.
        var flow = new AsyncLocal<string>(change =>
        {
            if (!Volatile.Read(ref isArmed) || !change.ThreadContextChanged || change.CurrentValue is not null)
            {
                return;
            }

            if (++polls == 1 && broadcast.TryLock(out held))
            {
                held.Broadcast();
            }
            else if (polls == 2)
            {
                held.Dispose();
                cancel.Cancel();
            }
        });
        var reader = broadcast.WatchAsync(() => 0, cancellationToken: cancel.Token).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        flow.Value = "reader";
        var step = reader.MoveNextAsync();
        flow.Value = null;
        Volatile.Write(ref isArmed, true);

        broadcast.HoldLockAsync(guard => guard.Broadcast()).Now();

        Until(() => cancel.IsCancellationRequested);
        await Throws<OperationCanceledException>(step.AsTask());
    }

    [Test]
    public async Task A_waiting_step_gives_the_value_that_was_set_before_its_token_fired()
    {
        for (var round = 0; round < 200; round++)
        {
            var watched = new Watched<string>("running");
            using var cancel = new CancellationTokenSource();
            await using var reader = watched.WatchAsync(cancel.Token).GetAsyncEnumerator();
            reader.MoveNextAsync().Now().Should().BeTrue();
            var step = reader.MoveNextAsync();

            watched.Set("stopped");
            cancel.Cancel();

            (await step.Soon()).Should().BeTrue();
            reader.Current.Should().Be("stopped");
        }
    }

    [Test]
    public void A_token_does_not_keep_a_reader_that_was_dropped_between_steps()
    {
        using var lifetime = new CancellationTokenSource();

        var value = Weakly(() =>
        {
            var watched = new Watched<object>(new object());
            watched.WatchAsync(lifetime.Token).GetAsyncEnumerator().MoveNextAsync().Now().Should().BeTrue();
            return watched.Value;
        });

        value.ShouldBeCollected();
    }

    [Test]
    public void A_reader_that_is_disposed_just_before_it_first_parks_is_off_its_tokens()
    {
        using var lifetime = new CancellationTokenSource();

        var request = Weakly(() =>
        {
            var (own, disposeOnCompare) = (new CancellationTokenSource(), default(IAsyncEnumerator<int>));
            var watched = new Watched<int>(0, EqualityComparer<int>.Create((left, right) =>
            {
                disposeOnCompare?.DisposeAsync().Now();
                return left == right;
            }));
            var reader = watched.WatchAsync(lifetime.Token).GetAsyncEnumerator(own.Token);
            reader.MoveNextAsync().Now().Should().BeTrue();
            watched.Set(1);
            watched.Set(0);
            disposeOnCompare = reader;
            reader.MoveNextAsync().Now().Should().BeFalse();
            return own;
        });

        request.ShouldBeCollected();
    }
}
