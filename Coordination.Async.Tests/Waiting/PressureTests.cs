using System.Runtime.CompilerServices;

namespace Coordination.Async.Tests;

/// <summary>The rules of waiting under a busy pool, a crowd of threads and a backlog.</summary>
[Category("Race")]
[NonParallelizable]
public sealed class PressureTests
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
    public async Task A_pool_of_items_in_a_bounded_queue_loses_none_to_cancelled_takers([Values] bool byStream)
    {
        var queue = new CondQueue<int>(new() { Capacity = 2 });
        using var racers = new Racers();
        for (var round = 0; round < 1_000; round++)
        {
            using var giveUp = new CancellationTokenSource();
            await using var reader = queue.ReadAllAsync(giveUp.Token).GetAsyncEnumerator();
            var taking = TakeAsync();

            racers.Run(giveUp.Cancel, () => queue.Add(round));

            var taken = await taking.Soon();
            (queue.TryTake(out var left) ? [.. taken, left] : taken).Should().Equal(round);
            queue.WaiterCount.Should().Be(0);

            async Task<int[]> TakeAsync()
            {
                try
                {
                    return !byStream ? [await queue.TakeAsync(giveUp.Token)] : await reader.MoveNextAsync() ? [reader.Current] : [];
                }
                catch (OperationCanceledException)
                {
                    return [];
                }
            }
        }
    }

    [Test]
    public async Task A_cancelled_stream_leaves_its_backlog_in_the_queue()
    {
        var queue = new CondQueue<int>();
        using var giveUp = new CancellationTokenSource();
        Enumerable.Range(0, 100).ToList().ForEach(queue.Add);
        await using var reader = queue.ReadAllAsync(giveUp.Token).GetAsyncEnumerator();
        reader.MoveNextAsync().Now().Should().BeTrue();
        reader.MoveNextAsync().Now().Should().BeTrue();

        giveUp.Cancel();

        await Throws<OperationCanceledException>(reader.MoveNextAsync().AsTask());
        queue.Count.Should().Be(98);
    }

    [Test]
    public void The_room_for_a_backlog_is_given_back_once_it_has_been_taken([Values] bool byClearing)
    {
        const int Items = 2_000_000;
        var queue = new CondQueue<long>();
        var before = GC.GetTotalMemory(forceFullCollection: true);
        for (var item = 0; item < Items; item++)
        {
            queue.Add(item);
        }

        while (byClearing ? queue.Clear() > 0 : queue.TryTake(out _))
        {
        }

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Items * sizeof(long) / 4);
        GC.KeepAlive(queue);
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

    [Test]
    public void A_pending_interrupt_does_not_break_off_reading_a_value_that_keeps_changing()
    {
        var neverEqual = EqualityComparer<Wide>.Create(static (_, _) => false);
        var (watched, isDone, brokenOff) = (new Watched<Wide>(default, neverEqual), false, 0);
        var readers = Enumerable.Range(0, 3).Select(_ => Start(Read)).ToList();

        for (var change = 0; change < 200_000 && Volatile.Read(ref brokenOff) == 0; change++)
        {
            watched.Set(default);
        }

        Volatile.Write(ref isDone, true);
        readers.Should().AllSatisfy(thread => thread.Join(Deadline).Should().BeTrue());
        brokenOff.Should().Be(0);

        void Read()
        {
            Thread.CurrentThread.Interrupt();
            try
            {
                while (!Volatile.Read(ref isDone))
                {
                    _ = watched.Value;
                }
            }
            catch (ThreadInterruptedException)
            {
                Interlocked.Increment(ref brokenOff);
            }
        }
    }

    private static Thread Start(ThreadStart work)
    {
        var thread = new Thread(work) { IsBackground = true };
        thread.Start();
        return thread;
    }

    /// <summary>Takes long enough to copy that a reader often meets a change half way.</summary>
    [InlineArray(1_024)]
    private struct Wide
    {
        private long _element;
    }
}
