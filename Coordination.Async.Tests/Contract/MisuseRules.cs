namespace Coordination.Async.Tests;

/// <summary>Rule 9: misuse of a ValueTask hurts only the misuser.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachInEveryForm))]
public sealed class MisuseRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public async Task Consuming_or_awaiting_again_throws_and_leaves_the_next_wait_alone()
    {
        var stale = Start();
        Scene.Serve();
        stale.Poll().Should().BeTrue();
        var next = Start();

        Throws<InvalidOperationException>(() => stale.GetResult());
        await Throws<InvalidOperationException>(stale.Await(wait => wait.GetResult()));

        next.IsCompleted.Should().BeFalse();
        Scene.Serve();
        (await next.Await().Soon()).Should().BeTrue();
    }

    [Test]
    public async Task Consuming_early_throws_and_withdraws_the_wait()
    {
        var early = StartCancellable();
        var next = Start().Await();

        Throws<InvalidOperationException>(() => early.Finish()).Message.Should().Contain(Scenes.Name);
        Scene.WaiterCount().Should().Be(1);
        Cancellation.Cancel();
        Scene.Serve();

        (await next.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }

    [Test]
    public async Task Consuming_early_does_not_strand_an_awaiter()
    {
        var wait = Start();
        var awaiter = wait.Await();

        Throws<InvalidOperationException>(() => wait.GetResult());

        await Throws<InvalidOperationException>(awaiter);
        await ShouldStillWork();
    }

    [Test]
    public async Task A_second_awaiter_fails_and_the_first_keeps_the_wait()
    {
        var wait = Start();
        var first = wait.Await();

        await Throws<InvalidOperationException>(wait.Await(second => second.GetResult()));
        Scene.Serve();

        (await first.Soon()).Should().BeTrue();
        await ShouldStillWork();
    }
}
