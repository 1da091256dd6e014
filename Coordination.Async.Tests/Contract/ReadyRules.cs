namespace Coordination.Async.Tests;

/// <summary>A wait that need not wait pays nothing for its timeout.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachThatCanBeServedBeforehand))]
public sealed class ReadyRules(string name, Form form) : ContractFixture(name, form)
{
    [Test]
    public void It_reads_no_clock()
    {
        Scene.Serve();
        var start = Clock.GetUtcNow();

        Clock.AutoAdvanceAmount = Tick;
        var wait = StartCancellable();
        Clock.AutoAdvanceAmount = TimeSpan.Zero;

        (wait.IsCompleted, Clock.GetUtcNow()).Should().Be((true, start));
        wait.Finish().Should().BeTrue();
    }
}
