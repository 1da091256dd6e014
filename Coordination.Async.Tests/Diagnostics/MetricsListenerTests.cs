using System.Diagnostics.Metrics;

namespace Coordination.Async.Tests;

/// <summary>Listeners that are slow, throw or call back in.</summary>
public sealed class MetricsListenerTests : DiagnosticsFixture
{
    [Test]
    public void A_listener_that_throws_as_the_meter_is_made_does_not_break_named_primitives()
    {
        // A second copy of the library, as the meter is made only once.
        var library = new System.Runtime.Loader.AssemblyLoadContext(Name).LoadFromAssemblyPath(typeof(Trigger).Assembly.Location);
        var isArmed = false;
        using var listener = new MeterListener { InstrumentPublished = (_, _) => _ = isArmed ? throw new PlantedException() : 0 };
        listener.Start();
        isArmed = true;
        dynamic options = Activator.CreateInstance(library.GetType(typeof(PrimitiveOptions).FullName));
        options.Name = Name;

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
        var queue = new CondQueue<int>(new() { Name = Name });
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => _ = queue.TryAdd(2) ? throw new PlantedException() : 0);
        listener.SetMeasurementEventCallback<long>((_, _, _, _) => throw new PlantedException());
        var wait = queue.TakeAsync();

        queue.Add(1);

        (wait.Now(), queue.Clear()).Should().Be((1, 1));
        failures.Seen.Should().HaveCount(2).And.AllBeOfType<PlantedException>();
    }
}
