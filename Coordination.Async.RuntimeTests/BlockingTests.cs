using System.Collections.Concurrent;
using System.Runtime.CompilerServices;

namespace Coordination.Async.RuntimeTests;

/// <summary>A step may block. Other work goes on meanwhile, and timeouts are in virtual time.</summary>
public sealed class BlockingTests
{
    [Test]
    public void Result_and_Wait() => Outcomes(tell => Both(name =>
    {
        tell(Task.Run(async () =>
        {
            await Task.Delay(Minute);
            return name;
        }).Result);
        (new TaskCompletionSource().Task.Wait(Minute), Elapsed).Should().Be((false, 2 * Minute));
        return Task.CompletedTask;
    })).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void Sleep([Values(1, 60_000)] int milliseconds) => Outcomes(tell => Both(name =>
    {
        Thread.Sleep(milliseconds);
        tell($"{name}{Elapsed.TotalMilliseconds == milliseconds}");
        return Task.CompletedTask;
    })).Should().BeEquivalentTo("aTrue bTrue", "bTrue aTrue");

    [Test]
    public void Parallel_For() => Outcomes(tell => Task.Run(() => Parallel.For(0, 2, new ParallelOptions { MaxDegreeOfParallelism = 2 }, index =>
    {
        Thread.Sleep(Second);
        tell(index);
    }))).Should().BeEquivalentTo("0 1", "1 0");

    [Test]
    public void A_BlockingCollection_and_a_cancelled_wait() => Outcomes(async tell =>
    {
        using var items = new BlockingCollection<string>(boundedCapacity: 1);
        var consumer = Task.Run(() => items.GetConsumingEnumerable().ToList().ForEach(tell));
        await Both(name => Task.Run(() => items.Add(name)));
        items.CompleteAdding();
        await consumer;
        using var timeout = new CancellationTokenSource(Minute);
        FluentActions.Invoking(() => new ManualResetEventSlim().Wait(timeout.Token)).Should().Throw<OperationCanceledException>();
        Elapsed.Should().Be(Minute);
    }).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void This_librarys_blocking_lock() => Outcomes(async tell =>
    {
        var mutex = new AsyncLock();
        using var held = await mutex.LockAsync();
        await Task.Run(() => FluentActions.Invoking(() => mutex.Lock(Minute)).Should().Throw<TimeoutException>());
        var both = Both(name =>
        {
            using var own = mutex.Lock();
            tell(name);
            return Task.CompletedTask;
        });
        await Task.Delay(Minute);
        held.Dispose();
        await both;
    }).Should().BeEquivalentTo("a b", "b a");

    [Test]
    public void A_short_sleep_and_a_spin_take_virtual_time_also_once_they_are_optimized() => RuntimeSimulation.Explore(
        async _ =>
        {
            await Task.Run(SleepInTailCall);
            (SpinWait.SpinUntil(() => false, 3), SpinWait.SpinUntil(() => Elapsed.TotalMilliseconds == 6, Minute), Elapsed.TotalMilliseconds).Should().Be((false, true, 6));
        },
        runs: 200);

    [Test]
    public void Wait_handles() => Outcomes(async tell =>
    {
        using var signal = new AutoResetEvent(initialState: false);
        using var stop = new CancellationTokenSource(Minute);
        _ = Task.Run(signal.Set);
        await Both(name =>
        {
            tell($"{name}{WaitHandle.WaitAny([stop.Token.WaitHandle, signal], Second)}");
            return Task.CompletedTask;
        });
        (signal.WaitOne(300), stop.Token.WaitHandle.WaitOne(), Elapsed).Should().Be((false, true, Minute));
    }).Should().BeEquivalentTo("a1 b258", "b1 a258");

    [Test]
    public void A_lock_statement_waits_for_a_holder_that_is_blocked([Values] bool isMonitor) => Outcomes(async tell =>
    {
        var (monitor, mutex) = (new object(), new Lock());
        var both = Both(name =>
        {
            if (isMonitor)
            {
                lock (monitor)
                {
                    Hold(name);
                }
            }
            else
            {
                lock (mutex)
                {
                    Hold(name);
                }
            }

            return Task.CompletedTask;
        });
        await Task.Delay(Second);
        (isMonitor ? Monitor.TryEnter(monitor, Second) : mutex.TryEnter(Second), Elapsed).Should().Be((false, 2 * Second));
        await both;

        void Hold(string name)
        {
            Task.Delay(Minute).Wait();
            tell($"{name}{Elapsed.TotalMinutes}");
        }
    }).Should().BeEquivalentTo("a1 b2", "b1 a2");

    [Test]
    public void A_blocked_loop_that_catches_everything_is_named() => Failure(sim =>
    {
        _ = Task.Run(() =>
        {
            while (true)
            {
                try
                {
                    Thread.Sleep(Timeout.Infinite);
                }
                catch (Exception)
                {
                }
            }
        });
        return sim.IdleAsync();
    }).Message.Should().MatchRegex("catches every exception and blocks again at BlockingTests");

    [Test]
    public void Blocking_for_good_is_a_deadlock_that_names_the_line() =>
        Failure(_ => Task.FromResult(new TaskCompletionSource<int>().Task.Result)).Should().BeOfType<DeadlockException>()
            .Which.Message.Should().MatchRegex(@"A blocked thread, at BlockingTests\.Blocking_for_good\w+ in .*BlockingTests\.cs:line \d+");

    [Test]
    public void A_dropped_task_that_is_still_blocked_is_unwound_and_leaves_no_thread()
    {
        var (threads, unwound) = (new List<Thread>(), 0);

        RuntimeSimulation.Explore(
            async sim =>
            {
                _ = Both(_ =>
                {
                    threads.Add(Thread.CurrentThread);
                    try
                    {
                        Thread.Sleep(Timeout.Infinite);
                    }
                    finally
                    {
                        unwound++;
                    }

                    return Task.CompletedTask;
                });
                await sim.IdleAsync();
            },
            runs: 20);

        unwound.Should().Be(40);
        threads.Should().OnlyContain(thread => thread.Join(Deadline));
    }

    [Test]
    public void The_test_frameworks_blocking_assertions_work() => RuntimeSimulation.Run(_ =>
    {
        Assert.That(async () => await new TaskCompletionSource().Task.WaitAsync(Minute), Throws.TypeOf<TimeoutException>());
        return Task.CompletedTask;
    });

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void SleepInTailCall() => Thread.Sleep(1);
}
