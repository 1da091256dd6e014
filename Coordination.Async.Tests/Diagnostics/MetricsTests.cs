using System.Collections.Concurrent;

namespace Coordination.Async.Tests;

/// <summary>What the instruments record.</summary>
public sealed class MetricsTests : DiagnosticsFixture
{
    [Test]
    public async Task A_listener_sees_every_instrument_with_the_right_figures()
    {
        var instruments = new ConcurrentBag<string>();
        using var listener = Listen(instrument => instruments.Add($"{instrument.Name} {instrument.Unit}"));
        using var cancellation = new CancellationTokenSource();
        var queue = new CondQueue<int>(new() { Name = Name, TimeProvider = Clock, ItemLifetime = 5 * Minute });
        var twin = new CondQueue<int>(new() { Name = Name });
        _ = (queue.AwaitMatchingItemAsync(item => item == 1), queue.AwaitMatchingItemAsync(_ => false, cancellation.Token));
        _ = (queue.TryAwaitMatchingItemAsync(_ => false, 3 * Minute), queue.AwaitMatchingItemAsync(_ => false), queue.TryAwaitMatchingItemAsync(_ => false, TimeSpan.Zero));
        Array.ForEach([2, 3], queue.Add);
        twin.Add(4);
        listener.RecordObservableInstruments();
        foreach (var step in new Action[] { () => queue.Add(1), cancellation.Cancel, () => queue.Add(5), () => queue.Complete(), () => queue.Clear() })
        {
            Clock.Advance(Minute);
            step();
        }

        var exits = new AsyncCountdownEvent(2);
        await using (var routines = new Keyed<int, int>(key => key, (key, _, _) => key == 0 ? Task.CompletedTask : throw new PlantedException(), new() { Name = Name, OnExit = _ => exits.Signal() }))
        {
            routines.SyncKeys([0, 1]);
            routines.Start();
            await exits.WaitAsync().Soon();
            Measurements.Should().BeEquivalentTo(
                "waiters 4 CondQueue", "queue.depth 3 CondQueue",
                "wait.duration 60 CondQueue succeeded", "wait.duration 120 CondQueue cancelled", "wait.duration 180 CondQueue timed_out", "wait.duration 240 CondQueue failed",
                "queue.dropped 2 CondQueue expired", "queue.dropped 1 CondQueue cleared", "routine.exits 1 Keyed succeeded", "routine.exits 1 Keyed failed");
        }

        instruments.Distinct().Should().BeEquivalentTo(
            "coordination.async.waiters {waiter}", "coordination.async.wait.duration s", "coordination.async.queue.depth {item}", "coordination.async.queue.dropped {item}", "coordination.async.routine.exits {exit}");
        GC.KeepAlive(twin);
    }

    [Test]
    public void A_selectors_case_counts_as_a_waiter_of_its_source_and_only_the_selector_times_the_wait()
    {
        using var listener = Listen();
        var (winner, loser) = (new Trigger(Options), new AsyncAutoResetEvent(Options));
        var selector = new Selector<int>(Options).OnSet(winner, () => 1).OnSet(loser, () => 2);
        var wait = selector.WaitAsync();
        Clock.Advance(Minute);
        Mine.Select(info => (info.WaiterCount, info.LongestWait)).Should().Equal((1, Minute), (1, Minute), (1, Minute));

        winner.Set();

        (wait.Now(), selector.WaitAsync().Now()).Should().Be((1, 1));
        Measurements.Should().Equal("wait.duration 60 Selector succeeded");
    }

    [Test]
    public void A_wait_with_a_check_is_timed_only_if_it_parks([Values] bool parks)
    {
        using var listener = Listen();
        var (condition, broadcast) = (new AsyncCondition(new AsyncLock(), Options), new Broadcast(Options));

        _ = (condition.TryWaitUntilAsync(condition.Locker.Hold(), () => !parks, Minute), broadcast.TryWaitAsync(_ => !parks, Minute), broadcast.HoldLockAsync(_ => { }));
        Clock.Advance(Minute);

        Measurements.Should().BeEquivalentTo(parks ? ["wait.duration 60 AsyncCondition timed_out", "wait.duration 60 Broadcast timed_out"] : Array.Empty<string>());
    }

    [Test]
    public void A_primitive_with_no_name_reports_nothing_and_never_reads_its_clock()
    {
        using var listener = Listen();
        var reports = 0;
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => reports++);
        var (start, trigger) = (Clock.GetUtcNow(), new Trigger(new() { TimeProvider = Clock }));
        Clock.AutoAdvanceAmount = Tick;

        var wait = trigger.WaitAsync();
        trigger.Set();
        wait.Now();

        (reports, Clock.GetUtcNow()).Should().Be((0, start));
    }

    [Test]
    public async Task A_streams_step_that_is_given_up_is_recorded_as_cancelled([Values] bool byDisposal, [Values] bool hasPredicate)
    {
        using var listener = Listen();
        using var cancellation = new CancellationTokenSource();
        var queue = new CondQueue<int>(new() { Name = Name, TimeProvider = Clock });
        await using var reader = (hasPredicate ? queue.ReadAllAsync(_ => true, cancellation.Token) : queue.ReadAllAsync(cancellation.Token)).GetAsyncEnumerator();
        var step = reader.MoveNextAsync().AsTask();
        Clock.Advance(Minute);

        if (byDisposal)
        {
            await reader.DisposeAsync().Soon();
            (await step.Soon()).Should().BeFalse();
        }
        else
        {
            cancellation.Cancel();
            await Throws<OperationCanceledException>(step);
        }

        Until(() => !Measurements.IsEmpty);
        Measurements.Should().Equal("wait.duration 60 CondQueue cancelled");
    }
}
