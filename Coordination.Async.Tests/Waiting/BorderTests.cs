namespace Coordination.Async.Tests;

/// <summary>Cases where two mechanisms meet: a stream and its token, a stripe and its queue, a watcher and a sleeper.</summary>
public sealed class BorderTests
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
    public async Task A_key_that_calls_back_into_its_queue_does_not_hang_it()
    {
        var queue = new KeyedQueue<CollidingKey, int>();
        _ = queue.TakeAsync(new CollidingKey(() => queue.Clear())).AsTask();

        var add = Task.Factory.StartNew(() => queue.Add(new CollidingKey(() => queue.Clear()), 1), TaskCreationOptions.LongRunning);

        await Throws<InvalidOperationException>(add);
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
    public async Task A_named_queue_counts_a_waiting_reader_once()
    {
        var name = TestContext.CurrentContext.Test.Name;
        var queue = new CondQueue<int>(new() { Name = name });
        await using var reader = queue.ReadAllAsync().GetAsyncEnumerator();

        _ = reader.MoveNextAsync().AsTask();

        CoordinationDiagnostics.Snapshot().Single(info => info.Name == name).WaiterCount.Should().Be(1);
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
    public async Task A_broadcast_serves_a_sleeper_before_a_watcher_that_came_later()
    {
        var (broadcast, state) = (new Broadcast(), "idle");
        var guard = broadcast.LockAsync().Now();
        var sleep = guard.WaitAsync();
        await using var reader = broadcast.WatchAsync(() => state).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        var step = reader.MoveNextAsync();

        broadcast.HoldLockAsync(held =>
        {
            state = "offered";
            held.Broadcast();
        }).Now();
        await sleep.Soon();
        state = "taken";
        guard.Dispose();

        (await step.Soon()).Should().BeTrue();
        reader.Current.Should().Be("taken");
    }

    [Test]
    public void Completing_a_keyed_queue_fails_its_takers_before_it_reports_drops()
    {
        var (clock, take, hadEnded) = (new LateClock(), default(ValueTask<int>), false);
        var queue = new KeyedQueue<string, int>(options: new() { TimeProvider = clock, ItemLifetime = Minute, OnDropped = _ => hadEnded = take.IsCompleted });
        queue.Add("stale", 1);
        take = queue.TakeAsync("awaited");
        clock.Advance(Minute);

        queue.Complete();

        hadEnded.Should().BeTrue("a slow callback must delay no wake-up");
    }

    /// <summary>Its timers never fire, as when the pool is busy.</summary>
    private sealed class LateClock : FakeTimeProvider
    {
        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) => base.CreateTimer(_ => { }, state, dueTime, period);
    }

    /// <summary>Equal only to itself, with the same hash as every other.</summary>
    private sealed class CollidingKey(Action onCompared)
    {
        public override int GetHashCode() => 0;

        public override bool Equals(object other)
        {
            onCompared();
            return ReferenceEquals(this, other);
        }
    }
}
