using System.Collections.Concurrent;
using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Reflection;
using System.Text.RegularExpressions;

namespace Coordination.Async.Tests;

public sealed partial class DiagnosticsTests
{
    private readonly string _name = TestContext.CurrentContext.Test.ID;
    private readonly FakeTimeProvider _clock = new();
    private readonly ConcurrentQueue<string> _measurements = new();

    private PrimitiveOptions Options => new() { Name = _name, TimeProvider = _clock };

    private IEnumerable<PrimitiveInfo> Mine => CoordinationDiagnostics.Snapshot().Where(info => info.Name == _name);

    [Test]
    public void A_snapshot_follows_the_oldest_wait()
    {
        using var cancellation = new CancellationTokenSource();
        var queue = new KeyedQueue<int, int>(options: new() { Name = _name, TimeProvider = _clock });
        _ = queue.TakeAsync(1, cancellation.Token);
        _clock.Advance(Minute);
        _ = queue.TakeAsync(2);
        _clock.Advance(Minute);

        Mine.Single().ToString().Should().Be($"KeyedQueue '{_name}': 2 waiting, longest 120 s");
        cancellation.Cancel();
        (Mine.Single().WaiterCount, Mine.Single().LongestWait).Should().Be((1, Minute));
        queue.Add(2, 0);
        (Mine.Single().WaiterCount, Mine.Single().LongestWait).Should().Be((0, TimeSpan.Zero));
    }

    [Test]
    public void Each_named_primitive_is_listed_once_under_its_type_with_no_waiter_of_the_librarys_own()
    {
        var primitives = OneOfEach();

        Mine.Select(info => (info.Kind, info.WaiterCount)).Should().Equal(primitives.Select(primitive => (primitive.GetType().Name.Split('`')[0], 0)));
    }

    [Test]
    public void Every_primitives_debugger_display_names_members_that_exist()
    {
        foreach (var primitive in OneOfEach())
        {
            var display = primitive.GetType().GetCustomAttributes<DebuggerDisplayAttribute>(inherit: true).First().Value;

            Expression().Replace(display, match => $"{match.Groups[1].Value.Split('.').Aggregate(primitive, Read)}").Should().Contain(_name);
        }

        static object Read(object owner, string name)
        {
            for (var type = owner.GetType(); ; type = type.BaseType)
            {
                type.Should().NotBeNull("{0} should have a member {1}", owner.GetType(), name);
                switch (type.GetMember(name, BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic).FirstOrDefault())
                {
                    case FieldInfo field:
                        return field.GetValue(owner);
                    case PropertyInfo property:
                        return property.GetValue(owner);
                }
            }
        }
    }

    [Test]
    public void A_snapshot_keeps_nothing_alive_and_forgets_what_was_collected()
    {
        IReadOnlyList<PrimitiveInfo> snapshot = null;
        Weakly(() =>
        {
            var queue = new CondQueue<object>(new() { Name = _name });
            var item = new object();
            queue.Add(item);
            snapshot = [.. Mine];
            return item;
        }).ShouldBeCollected();

        snapshot.Should().ContainSingle();
        Mine.Should().BeEmpty();
    }

    [Test]
    public void A_snapshot_works_while_a_primitive_is_inside_a_predicate()
    {
        var queue = new CondQueue<int>(new() { Name = _name });
        var seen = 0;
        _ = queue.AwaitMatchingItemAsync(_ => (seen = Task.Run(() => Mine.Single().WaiterCount).Soon().Result) > 0);

        queue.Add(1);

        seen.Should().Be(1);
    }

    [Test]
    public async Task A_listener_sees_every_instrument_with_the_right_figures()
    {
        var instruments = new ConcurrentBag<string>();
        using var listener = Listen(instrument => instruments.Add($"{instrument.Name} {instrument.Unit}"));
        using var cancellation = new CancellationTokenSource();
        var queue = new CondQueue<int>(new() { Name = _name, TimeProvider = _clock, ItemLifetime = 5 * Minute });
        var twin = new CondQueue<int>(new() { Name = _name });
        _ = (queue.AwaitMatchingItemAsync(item => item == 1), queue.AwaitMatchingItemAsync(_ => false, cancellation.Token));
        _ = (queue.TryAwaitMatchingItemAsync(_ => false, 3 * Minute), queue.AwaitMatchingItemAsync(_ => false), queue.TryAwaitMatchingItemAsync(_ => false, TimeSpan.Zero));
        Array.ForEach([2, 3], queue.Add);
        twin.Add(4);
        listener.RecordObservableInstruments();
        foreach (var step in new Action[] { () => queue.Add(1), cancellation.Cancel, () => queue.Add(5), () => queue.Complete(), () => queue.Clear() })
        {
            _clock.Advance(Minute);
            step();
        }

        var exits = new AsyncCountdownEvent(2);
        await using (var routines = new Keyed<int, int>(key => key, (key, _, _) => key == 0 ? Task.CompletedTask : throw new PlantedException(), new() { Name = _name, OnExit = _ => exits.Signal() }))
        {
            routines.SyncKeys([0, 1]);
            routines.Start();
            await exits.WaitAsync().Soon();
            _measurements.Should().BeEquivalentTo(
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
        _clock.Advance(Minute);
        Mine.Select(info => (info.WaiterCount, info.LongestWait)).Should().Equal((1, Minute), (1, Minute), (1, Minute));

        winner.Set();

        (wait.Now(), selector.WaitAsync().Now()).Should().Be((1, 1));
        _measurements.Should().Equal("wait.duration 60 Selector succeeded");
    }

    [Test]
    public void A_signalled_wait_shows_at_its_named_lock_until_it_has_it_back()
    {
        var condition = new AsyncCondition(new AsyncLock(Options));
        var wait = condition.WaitAsync(condition.Locker.Hold());
        var signaller = condition.Locker.Hold();
        condition.Signal();
        _clock.Advance(Minute);
        (Mine.Single().WaiterCount, Mine.Single().LongestWait).Should().Be((1, Minute));

        signaller.Dispose();

        wait.Now();
        Mine.Single().WaiterCount.Should().Be(0);
    }

    [Test]
    public void A_wait_with_a_check_is_timed_only_if_it_parks([Values] bool parks)
    {
        using var listener = Listen();
        var (condition, broadcast) = (new AsyncCondition(new AsyncLock(), Options), new Broadcast(Options));

        _ = (condition.TryWaitUntilAsync(condition.Locker.Hold(), () => !parks, Minute), broadcast.TryWaitAsync(_ => !parks, Minute), broadcast.HoldLockAsync(_ => { }));
        _clock.Advance(Minute);

        _measurements.Should().BeEquivalentTo(parks ? ["wait.duration 60 AsyncCondition timed_out", "wait.duration 60 Broadcast timed_out"] : Array.Empty<string>());
    }

    [Test]
    public void A_listener_that_throws_as_the_meter_is_made_does_not_break_named_primitives()
    {
        // A second copy of the library, as the meter is made only once.
        var library = new System.Runtime.Loader.AssemblyLoadContext(_name).LoadFromAssemblyPath(typeof(Trigger).Assembly.Location);
        var isArmed = false;
        using var listener = new MeterListener { InstrumentPublished = (_, _) => _ = isArmed ? throw new PlantedException() : 0 };
        listener.Start();
        isArmed = true;
        dynamic options = Activator.CreateInstance(library.GetType(typeof(PrimitiveOptions).FullName));
        options.Name = _name;

        dynamic trigger = Activator.CreateInstance(library.GetType(typeof(Trigger).FullName), options);
        var wait = (ValueTask)trigger.WaitAsync(CancellationToken.None);
        trigger.Set();

        wait.Now();
    }

    [Test]
    public void A_slow_listener_holds_up_no_wake_up()
    {
        using var listener = Listen();
        var trigger = new Trigger(Options);
        var (waits, wereWoken) = (Task.WhenAll(trigger.WaitAsync().AsTask(), trigger.WaitAsync().AsTask()), new List<bool>());
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => wereWoken.Add(waits.Wait(Deadline)));

        trigger.Set();

        wereWoken.Should().Equal(true, true);
    }

    [Test]
    public async Task Nor_does_it_hold_up_a_waiter_whose_predicate_has_come_true()
    {
        using var listener = Listen();
        var (gate, isReady, wasWoken) = (new AsyncLock(), false, new TaskCompletionSource<bool>());
        var condition = new AsyncCondition(gate, Options);
        var wait = condition.WaitUntilAsync(gate.Hold(), () => isReady).AsTask();
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => wasWoken.TrySetResult(wait.Wait(Deadline)));

        isReady = true;
        condition.Signal();

        (await wasWoken.Task.Soon()).Should().BeTrue();
    }

    [Test]
    public void A_listener_that_calls_back_or_throws_hurts_no_wait()
    {
        using var failures = new Failures();
        using var listener = Listen();
        var queue = new CondQueue<int>(new() { Name = _name });
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => _ = queue.TryAdd(2) ? throw new PlantedException() : 0);
        listener.SetMeasurementEventCallback<long>((_, _, _, _) => throw new PlantedException());
        var wait = queue.TakeAsync();

        queue.Add(1);

        (wait.Now(), queue.Clear()).Should().Be((1, 1));
        failures.Seen.Should().HaveCount(2).And.AllBeOfType<PlantedException>();
    }

    [Test]
    public void A_primitive_with_no_name_reports_nothing_and_never_reads_its_clock()
    {
        using var listener = Listen();
        var reports = 0;
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => reports++);
        var (start, trigger) = (_clock.GetUtcNow(), new Trigger(new() { TimeProvider = _clock }));
        _clock.AutoAdvanceAmount = Tick;

        var wait = trigger.WaitAsync();
        trigger.Set();
        wait.Now();

        (reports, _clock.GetUtcNow()).Should().Be((0, start));
    }

    [GeneratedRegex(@"\{([\w.]+)(,nq)?\}")]
    private static partial Regex Expression();

    private object[] OneOfEach() =>
    [
        new AsyncLock(Options), new AsyncReaderWriterLock(Options), new AsyncCondition(new AsyncLock(), Options), new KeyedLock<int>(null, Options), new AsyncSemaphore(1, 1, Options),
        new Trigger(Options), new AsyncAutoResetEvent(Options), new AsyncCountdownEvent(1, Options), new AsyncBarrier(2, Options),
        new CondQueue<int>(new() { Name = _name }), new KeyedQueue<int, int>(null, new() { Name = _name }),
        new Broadcast(Options), new Watched<int>(0, null, Options), new AsyncLazy<int>(_ => null, Options), new Selector<int>(Options),
        new Keyed<int, int>(key => key, (_, _, _) => null, new() { Name = _name }), new KeyedRefCount<int, int>(key => key, (_, _, _) => null, new() { Name = _name }),
        new RefCount<int>(_ => null, new() { Name = _name }),
    ];

    private MeterListener Listen(Action<Instrument> onInstrument = null)
    {
        var listener = new MeterListener
        {
            InstrumentPublished = (instrument, listener) =>
            {
                if (instrument.Meter.Name == "Coordination.Async")
                {
                    onInstrument?.Invoke(instrument);
                    listener.EnableMeasurementEvents(instrument);
                }
            },
        };
        listener.SetMeasurementEventCallback<long>((instrument, value, tags, _) => Note(instrument, value, tags.ToArray()));
        listener.SetMeasurementEventCallback<double>((instrument, value, tags, _) => Note(instrument, value, tags.ToArray()));
        listener.Start();
        return listener;

        void Note(Instrument instrument, double value, KeyValuePair<string, object>[] tags)
        {
            if (tags.Contains(new("coordination.async.primitive.name", _name)))
            {
                _measurements.Enqueue($"{instrument.Name["coordination.async.".Length..]} {value} {string.Join(' ', tags.Skip(1).Select(tag => tag.Value))}");
            }
        }
    }
}
