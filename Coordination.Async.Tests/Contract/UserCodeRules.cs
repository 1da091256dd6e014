using System.Diagnostics.Metrics;

namespace Coordination.Async.Tests;

/// <summary>Rule 10, for the code that every wait meets: its awaiter's context, the clock, metrics listeners and its token's other callbacks.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachInEveryForm))]
public sealed class UserCodeRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public async Task A_context_that_has_shut_down_hurts_neither_waker_nor_waiter()
    {
        using var failures = new Failures();
        var outer = SynchronizationContext.Current;
        SynchronizationContext.SetSynchronizationContext(new ClosedContext());
        var result = Start().Await(wait => wait.Finish(), onContext: true);
        SynchronizationContext.SetSynchronizationContext(outer);

        Scene.Serve();

        (await result.Soon()).Should().BeTrue();
        failures.Seen.Should().ContainSingle().Which.Should().BeOfType<PlantedException>();
        await ShouldStillWork();
    }

    [Test]
    public async Task Nor_does_a_scheduler_that_has_shut_down()
    {
        using var failures = new Failures();
        var schedulers = new ConcurrentExclusiveSchedulerPair();
        var result = await new TaskFactory(schedulers.ExclusiveScheduler).StartNew(() => Start().Await(wait => wait.Finish(), onContext: true));
        schedulers.Complete();
        await schedulers.Completion.Soon();

        Scene.Serve();

        (await result.Soon()).Should().BeTrue();
        failures.Seen.Should().ContainSingle().Which.Should().BeOfType<TaskSchedulerException>();
        await ShouldStillWork();
    }

    [Test]
    public async Task A_timer_that_cannot_be_set_is_reported_and_the_wait_is_still_served()
    {
        using var failures = new Failures();
        var scene = Scenes.Make(SceneName, new TimerlessClock());

        var result = scene.Start(Form).Await();
        scene.Serve();

        (await result.Soon()).Should().BeTrue();
        await ShouldStillWork(scene);
        failures.Seen.Should().NotContain(error => !(error is PlantedException));
        failures.Seen.IsEmpty.Should().Be(Form == Form.Plain, "only a timeout needs a timer");
    }

    [Test]
    public async Task A_metrics_listener_that_throws_is_reported_and_changes_no_outcome([Values] bool served)
    {
        using var failures = new Failures();
        using var listener = OnWaitRecorded(() => throw new PlantedException());
        var result = StartCancellable().Await(WasServed);

        (served ? Scene.Serve : GiveUp)();

        (await result.Soon()).Should().Be(served);
        Until(() => !failures.Seen.IsEmpty);
        failures.Seen.Should().AllBeOfType<PlantedException>();
        listener.Dispose();
        await ShouldStillWork();
    }

    [Test]
    public async Task A_metrics_listener_may_call_back_in()
    {
        var (calls, returned) = (0, new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));
        using var listener = OnWaitRecorded(() =>
        {
            if (Interlocked.Increment(ref calls) == 1)
            {
                Scene.Serve();
                returned.SetResult();
            }
        });
        var (first, second) = (StartCancellable().Await(), Start().Await());

        Cancellation.Cancel();

        await Throws<OperationCanceledException>(first);
        await returned.Task.Soon();
        (await second.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task A_token_callback_may_call_back_in([Values] bool runsBeforeTheWaits)
    {
        // A token runs its newest callback first.
        using var older = runsBeforeTheWaits ? default : Cancellation.Token.Register(Scene.Serve);
        var (first, second) = (StartCancellable(), Start());
        using var newer = runsBeforeTheWaits ? Cancellation.Token.Register(Scene.Serve) : default;

        Cancellation.Cancel();

        var firstWon = await first.Await(WasServed).Soon();
        (firstWon && !runsBeforeTheWaits).Should().BeFalse("it was cancelled before the offer");
        if (firstWon && !Scene.ServesAll)
        {
            second.IsCompleted.Should().BeFalse("there was one offer");
            Scene.Serve();
        }

        (await second.Await().Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task A_token_callback_that_throws_does_not_keep_the_wait_from_ending()
    {
        var result = StartCancellable().Await();
        using var registration = Cancellation.Token.Register(() => throw new PlantedException());

        Throws<AggregateException>(Cancellation.Cancel).InnerExceptions.Should().ContainSingle().Which.Should().BeOfType<PlantedException>();

        await Throws<OperationCanceledException>(result);
        await ShouldStillWork();
    }

    private static MeterListener OnWaitRecorded(Action action)
    {
        var listener = new MeterListener
        {
            InstrumentPublished = (instrument, listener) =>
            {
                if (instrument.Name == "coordination.async.wait.duration")
                {
                    listener.EnableMeasurementEvents(instrument);
                }
            },
        };
        listener.SetMeasurementEventCallback<double>((_, _, tags, _) =>
        {
            if (tags.ToArray().Contains(new("coordination.async.primitive.name", Scenes.Name)))
            {
                action();
            }
        });
        listener.Start();
        return listener;
    }

    private sealed class ClosedContext : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object state) => throw new PlantedException();
    }

    private sealed class TimerlessClock : FakeTimeProvider
    {
        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) => throw new PlantedException();
    }
}
