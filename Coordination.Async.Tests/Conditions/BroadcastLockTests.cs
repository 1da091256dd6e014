namespace Coordination.Async.Tests;

/// <summary>Holding the lock, by a guard or for a callback.</summary>
public sealed class BroadcastLockTests : BroadcastFixture
{
    [Test]
    public async Task What_a_callback_leaves_in_its_threads_contexts_does_not_reach_its_caller([Values] bool flows)
    {
        var (guard, ambient, seen) = (Hold(), new AsyncLocal<string>(), new TaskCompletionSource<(string, SynchronizationContext)>());
        using (flows ? default(AsyncFlowControl?) : ExecutionContext.SuppressFlow())
        {
            var call = Subject.HoldLockAsync(_ =>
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
    public async Task An_exception_from_any_callback_frees_the_lock([Values] bool busy)
    {
        Action<BroadcastGuard> action = _ => throw new PlantedException();
        Func<BroadcastGuard, Task> asyncAction = _ => Task.FromException(new PlantedException());
        var holder = busy ? Hold() : default;
        Task[] calls =
        [
            Subject.HoldLockAsync(action).AsTask(),
            Subject.HoldLockAsync(asyncAction).AsTask(),
            Subject.WaitAsync(_ => throw new PlantedException()).AsTask(),
        ];

        holder.Dispose();

        foreach (var call in calls)
        {
            await Throws<PlantedException>(call);
        }

        Throws<PlantedException>(() => Subject.TryHoldLock(action));
        Hold().Dispose();
    }

    [Test]
    public async Task An_async_callback_holds_the_lock_until_it_ends()
    {
        var finish = new TaskCompletionSource();

        var call = Subject.HoldLockAsync(_ => finish.Task).AsTask();

        Subject.TryHoldLock(_ => State++).Should().BeFalse();
        finish.SetResult();
        await call.Soon();
        (Subject.TryHoldLock(_ => State++), State).Should().Be((true, 1));
    }

    [Test]
    public async Task HoldLockMaybe_runs_now_if_it_can_and_else_in_call_order()
    {
        var order = new List<int>();
        Subject.HoldLockMaybeAsync(_ => order.Add(0)).IsCompleted.Should().BeTrue();
        var guard = Hold();
        var calls = Enumerable.Range(1, 50).Select(i => i % 2 == 0
            ? Subject.HoldLockMaybeAsync(_ => order.Add(i))
            : Subject.HoldLockMaybeAsync(_ => Task.Run(() => order.Add(i)))).ToArray();

        guard.Dispose();

        await Task.WhenAll(calls).Soon();
        order.Should().Equal(Enumerable.Range(0, 51));
    }

    [Test]
    public async Task A_failure_of_HoldLockMaybe_is_in_its_task_and_also_reported()
    {
        using var failures = new Failures();

        var error = await Throws<PlantedException>(Subject.HoldLockMaybeAsync((Action<BroadcastGuard>)(_ => throw new PlantedException())));

        failures.Seen.Should().Equal(error);
    }

    [Test]
    public void A_guard_whose_hold_has_ended_throws_and_cannot_release()
    {
        BroadcastGuard escaped = default, disposedInside = default;
        Subject.HoldLockAsync(guard => escaped = guard).Now();
        Subject.HoldLockAsync(guard => (disposedInside = guard).Dispose()).Now();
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

        Subject.TryLock(out _).Should().BeFalse();
    }

    [Test]
    public void A_synchronous_callback_keeps_the_lock_until_it_returns([Values] bool viaTry)
    {
        Action<BroadcastGuard> callback = guard =>
        {
            Throws<SynchronizationLockException>(() => guard.WaitAsync()).Message.Should().Contain("cannot wait");
            guard.Dispose();
            Subject.TryLock(out _).Should().BeFalse();
        };

        (viaTry ? Subject.TryHoldLock(callback) : Subject.HoldLockAsync(callback).IsCompletedSuccessfully).Should().BeTrue();

        Hold().Dispose();
    }

    [Test]
    public void Nulls_throw_from_the_call()
    {
        Throws<ArgumentNullException>(() => Subject.WaitAsync(null));
        Throws<ArgumentNullException>(() => Subject.WatchAsync<int>(null));
        Throws<ArgumentNullException>(() => Subject.HoldLockAsync((Func<BroadcastGuard, Task>)null));
        Throws<ArgumentNullException>(() => Subject.HoldLockMaybeAsync((Action<BroadcastGuard>)null));
        Throws<ArgumentNullException>(() => Subject.TryHoldLock((Action<BroadcastGuard>)null));
    }
}
