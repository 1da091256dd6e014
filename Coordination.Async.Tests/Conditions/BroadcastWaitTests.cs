namespace Coordination.Async.Tests;

/// <summary>Waiting for a broadcast.</summary>
public sealed class BroadcastWaitTests : BroadcastFixture
{
    [Test]
    public async Task A_wait_checks_now_and_after_each_broadcast_by_someone_else()
    {
        var seen = new List<int>();
        var wait = Subject.WaitAsync(guard =>
        {
            seen.Add(State);
            guard.Broadcast();
            return State == 2;
        });

        await Subject.HoldLockAsync(_ => State = 9);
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
            await Subject.WaitAsync(_ => State == 1).ConfigureAwait(false);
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
            await Subject.WaitAsync(_ =>
            {
                checkedAt = Environment.CurrentManagedThreadId;
                return State == 1;
            });
            return Environment.CurrentManagedThreadId;
        }
    });

    [Test]
    public void A_cancelled_wait_or_callback_ends_at_once_though_the_lock_is_busy()
    {
        var asleep = Subject.WaitAsync(_ => false, Cancellation.Token);
        var guard = Hold();
        var queued = Subject.HoldLockAsync(_ => State++, Cancellation.Token);

        Cancellation.Cancel();

        (asleep.IsCanceled, queued.IsCanceled, Subject.WaiterCount).Should().Be((true, true, 0));
        guard.Dispose();
        (Subject.TryLock(out _), State).Should().Be((true, 0));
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
}
