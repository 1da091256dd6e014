using System.Diagnostics;

namespace Coordination.Async.Tests;

/// <summary>A primitive's heap of deadlines, and its one timer.</summary>
public sealed class DeadlineTests
{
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
}
