using System.Reflection;
using System.Reflection.Emit;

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

    [Test]
    public void A_keyed_queue_has_failed_its_takers_when_a_second_completion_returns()
    {
        var queue = new KeyedQueue<string, int>(options: new() { Capacity = 1 });
        queue.Add("stored", 1);
        var (take, hadEnded) = (queue.TakeAsync("awaited"), false);
        OnPost(queue.AddAsync("blocked", 2), () =>
        {
            queue.Complete();
            hadEnded = take.IsCompleted;
        });

        queue.Complete();

        hadEnded.Should().BeTrue();
    }

    [Test]
    public async Task A_watcher_that_finds_no_change_stays_ahead_of_a_sleeper_that_came_later()
    {
        var (broadcast, state) = (new Broadcast(), "idle");
        await using var reader = broadcast.WatchAsync(() => state).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        var step = reader.MoveNextAsync();
        var guard = broadcast.LockAsync().Now();
        var (firstSleep, asleepAgain) = (guard.WaitAsync(), new TaskCompletionSource<Task>(TaskCreationOptions.RunContinuationsAsynchronously));

        // The sleeper is asleep again before the watcher's thread goes on from releasing the lock.
        OnPost(firstSleep, () => asleepAgain.SetResult(guard.WaitAsync().AsTask()));
        broadcast.HoldLockAsync(held => held.Broadcast()).Now();
        var secondSleep = await asleepAgain.Task.Soon();
        Until(() => broadcast.WaiterCount == 2);

        await broadcast.HoldLockAsync(held =>
        {
            state = "offered";
            held.Broadcast();
        }).Soon();
        await secondSleep.Soon();
        state = "taken";
        guard.Dispose();

        (await step.Soon()).Should().BeTrue();
        reader.Current.Should().Be("offered");
    }

    [Test]
    public void A_queue_does_not_keep_the_type_of_an_ended_waits_state()
    {
        var queue = new CondQueue<int>();

        var stateType = Weakly(() =>
        {
            var plugin = AssemblyBuilder.DefineDynamicAssembly(new("Plugin"), AssemblyBuilderAccess.RunAndCollect);
            var type = plugin.DefineDynamicModule("Plugin").DefineType("State", TypeAttributes.Public).CreateType();
            typeof(BorderTests).GetMethod(nameof(TryOnceWithState), BindingFlags.NonPublic | BindingFlags.Static).MakeGenericMethod(type).Invoke(null, [queue]);
            return type;
        });

        stateType.ShouldBeCollected();
        GC.KeepAlive(queue);
    }

    private static void TryOnceWithState<TState>(CondQueue<int> queue) =>
        queue.TryAwaitMatchingItemAsync(default(TState), static (_, _) => true, TimeSpan.Zero).Now();

    /// <summary>Awaits in a context that runs <paramref name="action"/> on the waker's thread, in place of the continuation.</summary>
    private static void OnPost(ValueTask wait, Action action)
    {
        var before = SynchronizationContext.Current;
        SynchronizationContext.SetSynchronizationContext(new ActingContext(action));
        wait.GetAwaiter().UnsafeOnCompleted(() => { });
        SynchronizationContext.SetSynchronizationContext(before);
    }

    private sealed class ActingContext(Action action) : SynchronizationContext
    {
        public override void Post(SendOrPostCallback callback, object state) => action();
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
