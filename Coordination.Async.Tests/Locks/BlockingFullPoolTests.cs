namespace Coordination.Async.Tests;

/// <summary>A blocking lock needs no pool thread.</summary>
[NonParallelizable]
[TestFixtureSource(typeof(BlockingFixture), nameof(Kinds))]
public sealed class BlockingFullPoolTests(string kind) : BlockingFixture(kind)
{
    [Test]
    public Task It_times_out_is_cancelled_and_wakes_while_the_pool_is_full() => BusyPool.While(() =>
    {
        using var cancellation = new CancellationTokenSource();
        var subject = Held();
        var (cancelled, served) = (subject.Block(() => subject.Lock(cancellation.Token)), subject.Block(() => subject.LockWithin(Minute, default)));

        Ended(OnThread(() => subject.LockWithin(TimeSpan.FromMilliseconds(5), default))).Should().BeOfType<TimeoutException>();
        cancellation.Cancel();
        Ended(cancelled).Should().BeOfType<OperationCanceledException>();
        subject.Holder.Dispose();
        Ended(served).Should().BeNull();

        served.Result.Dispose();
        subject.ShouldBeFreeAfterRelease();
    });

    private static Exception Ended(Task task)
    {
        Until(() => task.IsCompleted);
        return task.Exception?.InnerException;
    }
}
