using System.Diagnostics;
using System.Reflection;
using System.Runtime.Versioning;

namespace Coordination.Async.Tests;

public sealed class CoreTests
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

    [Test]
    public void These_tests_run_against_the_build_that_was_asked_for()
    {
        var asked = typeof(CoreTests).Assembly.GetCustomAttributes<AssemblyMetadataAttribute>().Single(item => item.Key == "LibraryTarget").Value;

        typeof(Trigger).Assembly.GetCustomAttribute<TargetFrameworkAttribute>().FrameworkName
            .Should().Be(asked == "net10.0" ? ".NETCoreApp,Version=v10.0" : ".NETStandard,Version=v2.0");
    }

    [Test]
    public void A_stale_ValueTask_never_becomes_valid_again()
    {
        var trigger = new Trigger();
        var stale = trigger.WaitAsync();
        trigger.Signal();
        stale.Now();

        var revived = 0;
        for (var i = 0; i < 3 * ushort.MaxValue; i++)
        {
            var wait = trigger.WaitAsync();
            trigger.Signal();
            revived += stale.IsCompletedSuccessfully ? 1 : 0;
            wait.GetAwaiter().GetResult();
        }

        revived.Should().Be(0);
    }

    [Test]
    public void A_burst_of_a_million_waits_is_given_back([Values] bool served, [Values] bool oneRemains)
    {
        var clock = new FakeTimeProvider();
        var queue = new KeyedQueue<int, int>(options: new() { TimeProvider = clock });
        var takes = new ValueTask<Maybe<int>>[1_000_000];
        var before = GC.GetTotalMemory(forceFullCollection: true);
        _ = queue.TryTakeAsync(-1, oneRemains ? 60 * Minute : TimeSpan.Zero);

        for (var key = 0; key < takes.Length; key++)
        {
            takes[key] = queue.TryTakeAsync(key, Minute);
        }

        clock.Advance(served ? TimeSpan.Zero : Minute);
        takes.Where((take, key) => (served && !queue.TryAdd(key, key)) || take.Result.HasValue != served).Should().BeEmpty();
        Array.Clear(takes);

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(4_000_000);
        GC.KeepAlive((queue, takes));
    }

    [Test]
    public void The_deadline_heap_keeps_no_wait_that_has_ended()
    {
        var queue = new KeyedQueue<int, object>(options: new() { TimeProvider = new FakeTimeProvider() });
        var keys = Enumerable.Range(0, 100).ToList();

        // Nobody consumes these, so each waiter keeps its item.
        keys.ForEach(key => _ = queue.TakeAsync(key, Minute));
        var items = keys.ConvertAll(key => Weakly(() =>
        {
            var item = new object();
            queue.Add(key, item);
            return item;
        }));

        items.ForEach(item => item.ShouldBeCollected());
        GC.KeepAlive(queue);
    }

    [Test]
    public void Many_deadlines_each_fire_on_time_whichever_are_cancelled()
    {
        var (clock, random) = (new FakeTimeProvider(), new Random(1));
        var trigger = new Trigger(new() { TimeProvider = clock });
        var waits = Enumerable.Range(0, 1_000)
            .Select(_ => (Due: random.Next(1, 100), Source: new CancellationTokenSource()))
            .Select(plan => (plan.Due, plan.Source, Wait: trigger.TryWaitAsync(plan.Due * Minute, plan.Source.Token)))
            .ToArray();

        for (var now = 1; now <= 100; now++)
        {
            Array.ForEach(random.GetItems(waits, 5), wait => wait.Source.Cancel());
            clock.Advance(Minute);
            waits.Count(wait => wait.Wait.IsCompleted != (wait.Due <= now || wait.Source.IsCancellationRequested)).Should().Be(0);
        }
    }

    [Test]
    public void Deadlines_fire_on_time_while_bursts_come_and_most_are_served([Values(10, 1_000, 70_000)] int largestBurst)
    {
        var (clock, random, nextKey) = (new FakeTimeProvider(), new Random(1), 0);
        var queue = new KeyedQueue<int, int>(options: new() { TimeProvider = clock });
        var pending = new List<(int Key, int Due, ValueTask<Maybe<int>> Take)>();

        for (var now = 1; now <= 60; now++)
        {
            for (var left = now % 30 == 1 ? largestBurst : random.Next(10); left > 0; left--)
            {
                var minutes = random.Next(1, 20);
                pending.Add((nextKey, now - 1 + minutes, queue.TryTakeAsync(nextKey++, minutes * Minute)));
            }

            var share = random.NextDouble();
            pending.RemoveAll(wait => random.NextDouble() < share && queue.TryAdd(wait.Key, 0) && wait.Take.Result.HasValue);
            clock.Advance(Minute);

            pending.Count(wait => wait.Take.IsCompleted != (wait.Due == now)).Should().Be(0);
            pending.RemoveAll(wait => wait.Due == now && !wait.Take.Result.HasValue);
            queue.WaiterCount.Should().Be(pending.Count);
        }
    }

    [Test]
    public async Task The_system_clock_never_ends_a_wait_early()
    {
        var timeout = TimeSpan.FromMilliseconds(5.5);
        var start = Stopwatch.GetTimestamp();

        (await new Trigger().TryWaitAsync(timeout).Soon()).Should().BeFalse();

        Stopwatch.GetElapsedTime(start).Should().BeGreaterThanOrEqualTo(timeout);
    }

    [Test]
    public async Task A_pending_timeout_fires_though_nothing_else_refers_to_its_primitive()
    {
        var wait = new Trigger().TryWaitAsync(TimeSpan.FromMilliseconds(50)).AsTask();

        GC.Collect();
        GC.WaitForPendingFinalizers();

        (await wait.Soon()).Should().BeFalse();
    }

    [Test]
    public void The_timer_keeps_no_async_local_of_the_wait_that_made_it()
    {
        var (trigger, ambient) = (new Trigger(), new AsyncLocal<object>());

        var local = Weakly(() =>
        {
            var value = ambient.Value = new object();
            _ = trigger.WaitAsync(TimeSpan.FromHours(1));
            ambient.Value = null;
            return value;
        });

        local.ShouldBeCollected();
        trigger.Signal();
    }

    [TestCase(1, 0)]
    [TestCase(100, 1)]
    public void A_timer_does_not_outlast_its_waits_for_long(int waits, int seconds)
    {
        var clock = new TroubledClock();
        var trigger = new Trigger(new() { TimeProvider = clock });
        for (var i = 0; i < waits; i++)
        {
            var wait = trigger.WaitAsync(TimeSpan.FromHours(1));
            trigger.Signal();
            wait.Now();
        }

        clock.Advance(TimeSpan.FromSeconds(seconds));

        clock.LastDelay.Should().Be(Timeout.InfiniteTimeSpan);
    }

    [Test]
    public void An_exception_filter_runs_outside_every_internal_lock()
    {
        var (queue, broadcast) = (new CondQueue<int>(new() { Capacity = 1 }), new Broadcast());
        var keyed = new KeyedQueue<int, int>(EqualityComparer<int>.Create((_, _) => true, _ => throw new PlantedException()));
        queue.Add(1);
        broadcast.TryLock(out var stale);
        stale.Dispose();
        Action[] calls =
        [
            () => queue.Add(2), () => queue.TryTake(_ => throw new PlantedException(), out _),
            () => keyed.Add(1, 1), () => keyed.TryAdd(1, 1), () => keyed.TryTake(1, out _),
            stale.Broadcast, () => stale.Ready(), () => stale.WaitAsync(),
        ];
        var caught = 0;

        foreach (var call in calls)
        {
            try
            {
                call();
            }
            catch (Exception) when (Task.Run(() => (queue.TryAdd(3), keyed.Clear(), broadcast.WaiterCount)).Wait(Deadline))
            {
                caught++;
            }
        }

        caught.Should().Be(calls.Length);
    }

    [Test]
    public void A_clock_that_jumps_while_the_timer_is_being_set_does_not_make_it_late()
    {
        var clock = new TroubledClock();
        var trigger = new Trigger(new() { TimeProvider = clock });
        clock.BeforeNextChange = () => clock.Advance(Minute);

        var wait = trigger.TryWaitAsync(2 * Minute);
        clock.Advance(Minute);

        wait.Now().Should().BeFalse();
    }

    [Test]
    public void A_timer_that_throws_is_reported_and_the_next_deadline_tries_again()
    {
        using var failures = new Failures();
        var clock = new TroubledClock { BeforeNextChange = () => throw new PlantedException() };
        var trigger = new Trigger(new() { TimeProvider = clock });

        var (first, second) = (trigger.TryWaitAsync(Minute), trigger.TryWaitAsync(2 * Minute));
        clock.Advance(Minute);

        (first.IsCompleted, second.IsCompleted).Should().Be((true, false));
        failures.Seen.Should().ContainSingle();
    }

    [Test]
    public void A_failure_goes_to_Trace_when_nobody_subscribes_or_a_subscriber_throws([Values] bool subscriberThrows)
    {
        using var text = new StringWriter();
        using var listener = new TextWriterTraceListener(text);
        Action<Exception> subscriber = subscriberThrows ? _ => throw new InvalidOperationException() : null;
        var queue = new CondQueue<int>(new() { OnDropped = _ => throw new PlantedException() });
        queue.Add(1);
        Trace.Listeners.Add(listener);
        CoordinationDiagnostics.CallbackFailed += subscriber;

        queue.Clear();

        CoordinationDiagnostics.CallbackFailed -= subscriber;
        Trace.Listeners.Remove(listener);
        text.ToString().Should().Contain(nameof(PlantedException));
    }

    private sealed class TroubledClock : FakeTimeProvider
    {
        public Action BeforeNextChange { get; set; }

        public TimeSpan LastDelay { get; private set; }

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) =>
            new Timer(this, base.CreateTimer(callback, state, dueTime, period));

        private sealed class Timer(TroubledClock clock, ITimer inner) : ITimer
        {
            public bool Change(TimeSpan dueTime, TimeSpan period)
            {
                (var trouble, clock.BeforeNextChange) = (clock.BeforeNextChange, null);
                trouble?.Invoke();
                clock.LastDelay = dueTime;
                return inner.Change(dueTime, period);
            }

            public void Dispose() => inner.Dispose();

            public ValueTask DisposeAsync() => inner.DisposeAsync();
        }
    }

    private sealed class WaitingContext(Task task) : SynchronizationContext
    {
        public bool SawItEnd { get; private set; }

        public override void Post(SendOrPostCallback d, object state) => SawItEnd = task.Wait(Deadline);
    }
}
