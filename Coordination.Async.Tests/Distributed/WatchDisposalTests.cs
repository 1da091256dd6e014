namespace Coordination.Async.Tests.Distributed;

/// <summary>A shared value's stream can be disposed while it waits, as the core's can.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.All))]
public sealed class WatchDisposalTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task Disposal_ends_a_step_that_waits()
    {
        var value = A.GetValue<int>("v");
        await value.SetAsync(1).Soon();
        var watcher = value.WatchAsync().GetAsyncEnumerator();
        (await watcher.MoveNextAsync().Soon()).Should().BeTrue();
        var step = watcher.MoveNextAsync().AsTask();

        await watcher.DisposeAsync().Soon();

        (await step.Soon()).Should().BeFalse();
    }
}
