namespace Coordination.Async.Tests;

/// <summary>The rules of waiting under a busy pool and a crowd of threads.</summary>
[Category("Race")]
[NonParallelizable]
public sealed class ContentionTests
{
    [Test]
    public async Task A_waiter_whose_waker_blocks_runs_while_other_tasks_keep_waking_each_other()
    {
        // Thousands of times the few hundred wake-ups after which a busy pair has to give way.
        const long MostTurns = 2_000_000;
        var (first, second, turns, lastTurn) = (new Trigger(), new Trigger(), 0L, long.MaxValue);
        using var stop = new ManualResetEventSlim();
        var (waiter, waker) = (WaitAsync(), WakeAndBlockAsync());
        var players = Enumerable.Range(0, (ThreadPool.ThreadCount + Environment.ProcessorCount) * 8).SelectMany(_ =>
        {
            var (ping, pong) = (new AsyncAutoResetEvent(), new AsyncAutoResetEvent());
            Task[] pair = [PlayAsync(ping, pong), PlayAsync(pong, ping)];
            ping.Set();
            return pair;
        }).ToArray();

        first.Set();

        await Task.WhenAll([.. players, waker]).Soon();
        (await waiter.Soon()).Should().BeTrue("the waiter should run before the pairs give up");

        async Task<bool> WaitAsync()
        {
            await second.WaitAsync().ConfigureAwait(false);
            var isInTime = !stop.IsSet;
            stop.Set();
            return isInTime;
        }

        async Task WakeAndBlockAsync()
        {
            await first.WaitAsync().ConfigureAwait(false);
            second.Set();
            Volatile.Write(ref lastTurn, Volatile.Read(ref turns) + MostTurns);
            stop.Wait(Deadline);
        }

        async Task PlayAsync(AsyncAutoResetEvent mine, AsyncAutoResetEvent theirs)
        {
            while (!stop.IsSet && Interlocked.Increment(ref turns) < Volatile.Read(ref lastTurn))
            {
                await mine.WaitAsync().ConfigureAwait(false);
                theirs.Set();
            }

            stop.Set();
            theirs.Set();
        }
    }

    [Test]
    public void A_crowd_behind_a_slow_predicate_sleeps_and_is_all_let_in()
    {
        var queue = new CondQueue<int>();
        using var isInside = new ManualResetEventSlim();
        using var mayLeave = new ManualResetEventSlim();
        queue.Add(-1);
        var holder = Start(() => queue.TryTake(
            _ =>
            {
                isInside.Set();
                return mayLeave.Wait(Deadline);
            },
            out _));
        isInside.Wait(Deadline).Should().BeTrue();

        var crowd = Enumerable.Range(0, 32).Select(item => Start(() => queue.Add(item))).ToList();
        Until(() => crowd.TrueForAll(thread => thread.ThreadState.HasFlag(ThreadState.WaitSleepJoin)));
        mayLeave.Set();

        crowd.Append(holder).Should().AllSatisfy(thread => thread.Join(Deadline).Should().BeTrue());
        queue.Count.Should().Be(crowd.Count);
    }

    private static Thread Start(ThreadStart work)
    {
        var thread = new Thread(work) { IsBackground = true };
        thread.Start();
        return thread;
    }
}
