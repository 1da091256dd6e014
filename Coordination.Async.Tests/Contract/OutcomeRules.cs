namespace Coordination.Async.Tests;

/// <summary>Rules 1 to 4: the call queues, there is one outcome, a cancelled token wins, and the oldest goes first.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachInEveryForm))]
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithNoOptions))]
public sealed class OutcomeRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public async Task The_call_joins_the_queue_before_any_await()
    {
        var wait = Start();
        wait.IsCompleted.Should().BeFalse();
        Scene.WaiterCount().Should().Be(1);

        Scene.Serve();

        wait.Poll().Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task A_cancelled_wait_carries_its_token_and_leaves_the_offer_to_the_next()
    {
        var first = StartCancellable();
        var second = Start().Await();

        Cancellation.Cancel();
        first.IsCanceled.Should().BeTrue();
        (await Throws<OperationCanceledException>(first.Await())).CancellationToken.Should().Be(Cancellation.Token);
        Scene.WaiterCount().Should().Be(1);
        Scene.Serve();

        (await second.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task A_token_or_deadline_after_success_changes_nothing()
    {
        var wait = StartCancellable();
        Scene.Serve();
        Until(() => wait.IsCompleted);

        Cancellation.Cancel();
        Clock.Advance(Minute);

        wait.Finish().Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task An_old_token_or_deadline_does_not_end_a_new_wait()
    {
        var old = StartCancellable();
        Scene.Serve();
        old.Poll().Should().BeTrue();
        var next = Scene.Prepare(Form).Start(2 * Minute, default);

        Cancellation.Cancel();
        Clock.Advance(Minute);

        next.IsCompleted.Should().BeFalse();
        Scene.Serve();
        (await next.Await().Soon()).Should().BeTrue();
    }

    [Test]
    public async Task A_token_already_cancelled_ends_even_a_wait_that_could_succeed()
    {
        Cancellation.Cancel();
        Scene.Serve();

        var wait = StartCancellable();

        wait.IsCanceled.Should().BeTrue();
        Throws<OperationCanceledException>(() => wait.Finish()).CancellationToken.Should().Be(Cancellation.Token);
        if (Scene.Remembers)
        {
            Start().Finish().Should().BeTrue("the offer is still there");
        }

        await ShouldStillWork();
    }

    [Test]
    public async Task Waits_are_served_oldest_first()
    {
        var waits = Enumerable.Range(0, 5).Select(_ => Start().Await()).ToArray();
        if (Scene.ServesAll)
        {
            Scene.Serve();
            (await Task.WhenAll(waits).Soon()).Should().AllBeEquivalentTo(true);
            return;
        }

        for (var served = 1; served <= waits.Length; served++)
        {
            Scene.Serve();
            (await waits[served - 1].Soon()).Should().BeTrue();
            Until(() => Scene.WaiterCount() == waits.Length - served);
            waits.Skip(served).Should().NotContain(wait => wait.IsCompleted);
        }
    }
}
