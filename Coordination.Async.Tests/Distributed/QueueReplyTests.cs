namespace Coordination.Async.Tests.Distributed;

/// <summary>Attempts and retries when a reply is late or lost.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Standalone))]
public sealed class QueueReplyTests(string backEnd) : NodeFixture(backEnd)
{
    [Test]
    public async Task A_take_that_was_cancelled_counts_as_no_attempt([Values] bool triesOnce)
    {
        using var cancellation = new CancellationTokenSource();
        var proxy = Own(new Proxy(Port));
        var queue = NewNode(Connect(proxy)).GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        proxy.Replies.Reset();
        var take = queue.TryTakeAsync("k", triesOnce ? TimeSpan.Zero : Minute, cancellation.Token).AsTask();
        Until(() => StoredKeys().Any(key => key.EndsWith(":taken", StringComparison.Ordinal)));

        cancellation.Cancel();
        await Throws<OperationCanceledException>(take);
        proxy.Resume();

        (await B.GetQueue<int>("q").TakeAsync("k").Soon()).Attempt.Should().Be(1);
    }

    [Test]
    public async Task A_retry_whose_reply_is_lost_succeeds_and_is_applied_once()
    {
        var proxy = Own(new Proxy(Port));
        var queue = NewNode(Connect(proxy)).GetQueue<int>("q");
        await queue.AddAsync("k", 1).Soon();
        var delivery = await queue.TakeAsync("k").Soon();
        proxy.Replies.Reset();
        var retry = delivery.RetryAsync(TimeSpan.Zero).AsTask();
        var next = await B.GetQueue<int>("q").TakeAsync("k").Soon();

        proxy.Cut();

        await retry.Soon();
        next.Attempt.Should().Be(2);
        await next.CompleteAsync().Soon();
    }
}
