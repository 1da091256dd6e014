namespace Coordination.Async.Tests;

public sealed class BroadcastTests
{
    private readonly Broadcast _broadcast = new();
    private readonly CancellationTokenSource _cancellation = new();
    private int _state;

    [Test]
    public async Task A_wait_checks_now_and_after_each_broadcast_by_someone_else()
    {
        var seen = new List<int>();
        var wait = _broadcast.WaitAsync(guard =>
        {
            seen.Add(_state);
            guard.Broadcast();
            return _state == 2;
        });

        await _broadcast.HoldLockAsync(_ => _state = 9);
        await Set(1);
        await Set(2);

        await wait.Soon();
        seen.Should().Equal(0, 1, 2);
        Hold().Dispose();
    }

    [Test]
    public async Task A_waiter_that_blocks_after_its_check_holds_up_no_other()
    {
        using var allRan = new Barrier(3);
        var waits = Enumerable.Range(0, 3).Select(async _ =>
        {
            await _broadcast.WaitAsync(_ => _state == 1).ConfigureAwait(false);
            return allRan.SignalAndWait(Deadline);
        }).ToArray();

        await Set(1);

        (await Task.WhenAll(waits).Soon()).Should().Equal(true, true, true);
    }

    [Test]
    public void A_waiter_is_checked_on_the_pool_and_resumed_on_its_own_context() => Nito.AsyncEx.AsyncContext.Run(async () =>
    {
        var (home, checkedAt) = (Environment.CurrentManagedThreadId, 0);
        var resumedAt = Wait();

        await Set(1);

        (await resumedAt.Soon()).Should().Be(home).And.NotBe(checkedAt);

        async Task<int> Wait()
        {
            await _broadcast.WaitAsync(_ =>
            {
                checkedAt = Environment.CurrentManagedThreadId;
                return _state == 1;
            });
            return Environment.CurrentManagedThreadId;
        }
    });

    [Test]
    public async Task What_a_callback_leaves_in_its_threads_contexts_does_not_reach_its_caller([Values] bool flows)
    {
        var (guard, ambient, seen) = (Hold(), new AsyncLocal<string>(), new TaskCompletionSource<(string, SynchronizationContext)>());
        using (flows ? default(AsyncFlowControl?) : ExecutionContext.SuppressFlow())
        {
            var call = _broadcast.HoldLockAsync(_ =>
            {
                ambient.Value = "left behind";
                SynchronizationContext.SetSynchronizationContext(new());
            });
            call.ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() => seen.SetResult((ambient.Value, SynchronizationContext.Current)));
        }

        guard.Dispose();

        (await seen.Task.Soon()).Should().Be((null, null));
    }

    [Test]
    public void A_cancelled_wait_or_callback_ends_at_once_though_the_lock_is_busy()
    {
        var asleep = _broadcast.WaitAsync(_ => false, _cancellation.Token);
        var guard = Hold();
        var queued = _broadcast.HoldLockAsync(_ => _state++, _cancellation.Token);

        _cancellation.Cancel();

        (asleep.IsCanceled, queued.IsCanceled, _broadcast.WaiterCount).Should().Be((true, true, 0));
        guard.Dispose();
        (_broadcast.TryLock(out _), _state).Should().Be((true, 0));
    }

    [Test]
    public async Task An_exception_from_any_callback_frees_the_lock([Values] bool busy)
    {
        Action<BroadcastGuard> action = _ => throw new PlantedException();
        Func<BroadcastGuard, Task> asyncAction = _ => Task.FromException(new PlantedException());
        var holder = busy ? Hold() : default;
        Task[] calls =
        [
            _broadcast.HoldLockAsync(action).AsTask(),
            _broadcast.HoldLockAsync(asyncAction).AsTask(),
            _broadcast.WaitAsync(_ => throw new PlantedException()).AsTask(),
        ];

        holder.Dispose();

        foreach (var call in calls)
        {
            await Throws<PlantedException>(call);
        }

        Throws<PlantedException>(() => _broadcast.TryHoldLock(action));
        Hold().Dispose();
    }

    [Test]
    public async Task An_async_callback_holds_the_lock_until_it_ends()
    {
        var finish = new TaskCompletionSource();

        var call = _broadcast.HoldLockAsync(_ => finish.Task).AsTask();

        _broadcast.TryHoldLock(_ => _state++).Should().BeFalse();
        finish.SetResult();
        await call.Soon();
        (_broadcast.TryHoldLock(_ => _state++), _state).Should().Be((true, 1));
    }

    [Test]
    public async Task HoldLockMaybe_runs_now_if_it_can_and_else_in_call_order()
    {
        var order = new List<int>();
        _broadcast.HoldLockMaybeAsync(_ => order.Add(0)).IsCompleted.Should().BeTrue();
        var guard = Hold();
        var calls = Enumerable.Range(1, 50).Select(i => i % 2 == 0
            ? _broadcast.HoldLockMaybeAsync(_ => order.Add(i))
            : _broadcast.HoldLockMaybeAsync(_ => Task.Run(() => order.Add(i)))).ToArray();

        guard.Dispose();

        await Task.WhenAll(calls).Soon();
        order.Should().Equal(Enumerable.Range(0, 51));
    }

    [Test]
    public async Task A_failure_of_HoldLockMaybe_is_in_its_task_and_also_reported()
    {
        using var failures = new Failures();

        var error = await Throws<PlantedException>(_broadcast.HoldLockMaybeAsync((Action<BroadcastGuard>)(_ => throw new PlantedException())));

        failures.Seen.Should().Equal(error);
    }

    [Test]
    public void Ready_completes_at_the_next_broadcast()
    {
        using var guard = Hold();
        guard.Broadcast();
        var ready = guard.Ready();
        ready.IsCompleted.Should().BeFalse();

        guard.Broadcast();

        (ready.IsCompleted, guard.Ready().IsCompleted).Should().Be((true, false));
    }

    [Test]
    public void A_guard_whose_hold_has_ended_throws_and_cannot_release()
    {
        BroadcastGuard escaped = default, disposedInside = default;
        _broadcast.HoldLockAsync(guard => escaped = guard).Now();
        _broadcast.HoldLockAsync(guard => (disposedInside = guard).Dispose()).Now();
        var disposed = Hold();
        disposed.Dispose();
        using var current = Hold();

        foreach (var guard in new[] { default, escaped, disposedInside, disposed })
        {
            guard.Dispose();
            Throws<SynchronizationLockException>(guard.Broadcast);
            Throws<SynchronizationLockException>(() => guard.Ready());
            Throws<SynchronizationLockException>(() => guard.WaitAsync());
        }

        _broadcast.TryLock(out _).Should().BeFalse();
    }

    [Test]
    public void A_synchronous_callback_keeps_the_lock_until_it_returns([Values] bool viaTry)
    {
        Action<BroadcastGuard> callback = guard =>
        {
            Throws<SynchronizationLockException>(() => guard.WaitAsync()).Message.Should().Contain("cannot wait");
            guard.Dispose();
            _broadcast.TryLock(out _).Should().BeFalse();
        };

        (viaTry ? _broadcast.TryHoldLock(callback) : _broadcast.HoldLockAsync(callback).IsCompletedSuccessfully).Should().BeTrue();

        Hold().Dispose();
    }

    [Test]
    public async Task A_slow_watcher_skips_ahead_and_holds_up_no_writer()
    {
        await using var watcher = _broadcast.WatchAsync(() => _state).GetAsyncEnumerator();
        (await watcher.MoveNextAsync().Soon(), watcher.Current).Should().Be((true, 0));

        await Set(1);
        await Set(2);

        (await watcher.MoveNextAsync().Soon(), watcher.Current).Should().Be((true, 2));
    }

    [Test]
    public async Task A_watcher_passes_over_snapshots_that_its_comparer_calls_equal()
    {
        await using var watcher = _broadcast.WatchAsync(() => _state, EqualityComparer<int>.Create((a, b) => a / 10 == b / 10)).GetAsyncEnumerator();
        await watcher.MoveNextAsync().Soon();
        var next = watcher.MoveNextAsync();

        await Set(5);
        await Set(15);

        (await next.Soon(), watcher.Current).Should().Be((true, 15));
    }

    [Test]
    public async Task A_watcher_of_snapshots_that_are_never_equal_waits_for_a_broadcast_or_its_token()
    {
        await using var watcher = _broadcast.WatchAsync(() => new[] { _state }).GetAsyncEnumerator(_cancellation.Token);
        await watcher.MoveNextAsync().Soon();

        var next = watcher.MoveNextAsync().AsTask();
        _cancellation.Cancel();

        await Throws<OperationCanceledException>(next);
        _broadcast.WaiterCount.Should().Be(0);
    }

    [Test]
    public void Nulls_throw_from_the_call()
    {
        Throws<ArgumentNullException>(() => _broadcast.WaitAsync(null));
        Throws<ArgumentNullException>(() => _broadcast.WatchAsync<int>(null));
        Throws<ArgumentNullException>(() => _broadcast.HoldLockAsync((Func<BroadcastGuard, Task>)null));
        Throws<ArgumentNullException>(() => _broadcast.HoldLockMaybeAsync((Action<BroadcastGuard>)null));
        Throws<ArgumentNullException>(() => _broadcast.TryHoldLock((Action<BroadcastGuard>)null));
    }

    [Test, Category("Race")]
    public async Task Watchers_see_states_in_order_and_always_reach_the_last()
    {
        const int Last = 6_000;
        var watchers = Enumerable.Range(0, 8)
            .Select(_ => Task.Run(() => _broadcast.WatchAsync(() => _state).TakeWhile(state => state < Last).ToListAsync().AsTask()))
            .ToArray();

        await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => Task.Run(async () =>
        {
            for (var i = 0; i < Last / 3; i++)
            {
                using var guard = await _broadcast.LockAsync();
                _state++;
                guard.Broadcast();
            }
        }))).Soon();

        (await Task.WhenAll(watchers).Soon()).Should().AllSatisfy(seen => seen.Should().BeInAscendingOrder().And.OnlyHaveUniqueItems());
    }

    private Task Set(int state) => _broadcast.HoldLockAsync(guard =>
    {
        _state = state;
        guard.Broadcast();
    }).Soon();

    private BroadcastGuard Hold()
    {
        _broadcast.TryLock(out var guard).Should().BeTrue("the lock should be free");
        return guard;
    }
}
