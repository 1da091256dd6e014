using Nito.AsyncEx;

namespace Coordination.Async.Tests;

/// <summary>Rule 5: where and how woken code runs.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachInEveryForm))]
public sealed class WakingRules(string name, Form form) : ContractFixture(name, form)
{
    private static readonly AsyncLocal<string> Ambient = new();

    [TestCase("serve")]
    [TestCase("cancel")]
    [TestCase("give up")]
    public async Task Woken_code_never_runs_on_the_wakers_stack(string how)
    {
        using var isWaking = new ThreadLocal<bool>();
        var ranInline = StartCancellable().Await(_ => isWaking.Value);

        isWaking.Value = true;
        (how switch { "serve" => Scene.Serve, "cancel" => Cancellation.Cancel, _ => (Action)GiveUp })();
        isWaking.Value = false;

        (await ranInline.Soon()).Should().BeFalse();
    }

    [Test]
    public async Task A_woken_waiter_that_blocks_holds_up_no_other()
    {
        using var bothRan = new Barrier(2);
        var waits = Enumerable.Range(0, 2).Select(_ => StartCancellable().Await(wait => !WasServed(wait) && bothRan.SignalAndWait(Deadline))).ToArray();

        GiveUp();

        (await Task.WhenAll(waits).Soon()).Should().Equal(true, true);
    }

    [Test]
    public void The_synchronization_context_is_kept_only_when_asked_for([Values] bool onContext, [Values] bool flow) => AsyncContext.Run(async () =>
    {
        var thread = Environment.CurrentManagedThreadId;
        var resumedOn = Start().Await(_ => Environment.CurrentManagedThreadId, onContext, flow);

        await Task.Run(Scene.Serve);

        (await resumedOn.Soon() == thread).Should().Be(onContext);
    });

    [Test]
    public async Task The_task_scheduler_is_kept()
    {
        var scheduler = new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler;
        var resumedOn = await new TaskFactory(scheduler).StartNew(() => Start().Await(_ => TaskScheduler.Current, onContext: true));

        Scene.Serve();

        (await resumedOn.Soon()).Should().BeSameAs(scheduler);
    }

    [Test]
    public void The_awaiters_async_locals_flow_and_the_wakers_do_not([Values] bool onContext) => AsyncContext.Run(async () =>
    {
        Ambient.Value = "awaiter";
        var seen = Start().Await(_ => Ambient.Value, onContext, flow: true);

        Ambient.Value = "waker";
        Scene.Serve();

        (await seen.Soon()).Should().Be("awaiter");
    });
}
