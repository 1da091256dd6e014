namespace Coordination.Async.Tests;

/// <summary>How woken code gets a thread, and what it finds there.</summary>
public sealed class DispatchTests
{
    [Test]
    public void A_waiter_for_the_pool_does_not_wait_for_a_later_ones_context()
    {
        var trigger = new Trigger();
        var (first, outer) = (trigger.WaitAsync().AsTask(), SynchronizationContext.Current);
        var context = new WaitingContext(first);
        SynchronizationContext.SetSynchronizationContext(context);
        trigger.WaitAsync().GetAwaiter().UnsafeOnCompleted(() => { });
        SynchronizationContext.SetSynchronizationContext(outer);

        trigger.Signal();

        context.SawItEnd.Should().BeTrue();
    }

    [Test]
    public void Nor_does_one_that_was_checked_on_the_pool()
    {
        var broadcast = new Broadcast();
        var guard = broadcast.LockAsync().Now();
        var (first, outer) = (broadcast.HoldLockAsync(_ => { }).AsTask(), SynchronizationContext.Current);
        var context = new WaitingContext(first);
        SynchronizationContext.SetSynchronizationContext(context);
        broadcast.LockAsync().GetAwaiter().UnsafeOnCompleted(() => { });
        SynchronizationContext.SetSynchronizationContext(outer);

        guard.Dispose();

        Until(() => context.SawItEnd);
    }

    [Test]
    public async Task What_one_woken_waiter_leaves_in_its_threads_contexts_does_not_reach_the_next()
    {
        var (trigger, ambient, done, leaks) = (new Trigger(), new AsyncLocal<string>(), new AsyncCountdownEvent(1_000), 0);
        for (var i = 0; i < 1_000; i++)
        {
            trigger.WaitAsync().ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() =>
            {
                Interlocked.Add(ref leaks, ambient.Value is null && SynchronizationContext.Current is null ? 0 : 1);
                ambient.Value = "left behind";
                SynchronizationContext.SetSynchronizationContext(new SynchronizationContext());
                done.Signal();
            });
        }

        trigger.Signal();

        await done.WaitAsync().Soon();
        leaks.Should().Be(0);
    }

    [Test]
    public async Task Tasks_that_keep_waking_each_other_let_older_work_run()
    {
        const int Pairs = 1_000;
        using var stop = new CancellationTokenSource();
        var started = new AsyncCountdownEvent(Pairs);
        var players = Enumerable.Range(0, Pairs).SelectMany(_ =>
        {
            var (ping, pong) = (new AsyncAutoResetEvent(), new AsyncAutoResetEvent());
            Task[] pair = [Play(ping, pong, null), Play(pong, ping, started)];
            ping.Set();
            return pair;
        }).ToArray();

        // On this thread, as a starved pool would run no timer either.
        SpinWait.SpinUntil(() => started.CurrentCount == 0, Deadline);
        var starved = started.CurrentCount;
        stop.Cancel();

        await Task.WhenAll(players).Soon();
        starved.Should().Be(0);

        async Task Play(AsyncAutoResetEvent mine, AsyncAutoResetEvent theirs, AsyncCountdownEvent firstTurn)
        {
            for (; !stop.IsCancellationRequested; firstTurn = null)
            {
                await mine.WaitAsync().ConfigureAwait(false);
                firstTurn?.Signal();
                theirs.Set();
            }

            theirs.Set();
        }
    }

    private sealed class WaitingContext(Task task) : SynchronizationContext
    {
        public bool SawItEnd { get; private set; }

        public override void Post(SendOrPostCallback d, object state) => SawItEnd = task.Wait(Deadline);
    }
}
