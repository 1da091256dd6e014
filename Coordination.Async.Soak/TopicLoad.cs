namespace Coordination.Async.Soak;

/// <summary>A topic of each policy, with subscribers that come and go: each gets whole events, in order, and is told of every gap.</summary>
internal sealed class TopicLoad : Workload
{
    // Each event is its position, twice over, so that one that is half overwritten shows.
    private readonly Topic<(long, long)>[] _topics =
        [.. Enum.GetValues<LagPolicy>().Select(policy => new Topic<(long, long)>(new() { Name = policy == LagPolicy.Skip ? null : $"{policy}", Capacity = 4, Replay = 2, WhenLagging = policy }))];

    private readonly KeyedLock<LagPolicy> _publishing = new();

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var policy = (LagPolicy)random.Next(_topics.Length);
        var topic = _topics[(int)policy];
        if (random.Next(3) > 0)
        {
            using var turn = await _publishing.LockAsync(policy, timeout, token);
            for (var i = random.Next(8); i >= 0; i--)
            {
                await topic.PublishAsync((topic.Position + 1, topic.Position + 1), timeout, token);
            }

            return;
        }

        using var subscription = topic.Subscribe();
        var (start, taken) = (subscription.Position, 0);
        try
        {
            switch (random.Next(3))
            {
                case 0:
                    while (Check(await subscription.TakeAsync(timeout, token)))
                    {
                        await Task.Yield();
                    }

                    break;
                case 1:
                    var selector = new Selector<bool>().OnItem(subscription, Check);
                    while (await selector.WaitAsync(timeout, token))
                    {
                        // The handler has checked it.
                    }

                    break;
                default:
                    await ReadAsync();
                    break;
            }
        }
        catch (LaggedException lag)
        {
            Require(policy == LagPolicy.Fail && lag.Missed == subscription.Missed, $"A subscriber lagged under {policy}, by {lag.Missed} of {subscription.Missed}.");
        }

        async Task ReadAsync()
        {
            using var limit = new CancellationTokenSource(timeout);
            try
            {
                await foreach (var item in subscription.ReadAllAsync(token).WithCancellation(limit.Token))
                {
                    if (!Check(item))
                    {
                        break;
                    }
                }
            }
            catch (OperationCanceledException cancelled) when (cancelled.CancellationToken == limit.Token)
            {
                throw new TimeoutException();
            }
        }

        bool Check((long, long) item)
        {
            var expected = start + ++taken + subscription.Missed;
            Require(item == (expected, expected) && subscription.Position == expected, $"Under {policy}, {item} came in place of {expected}.");
            Require(policy == LagPolicy.Skip || subscription.Missed == 0, $"Under {policy}, events were missed silently.");
            return taken < 8;
        }
    }

    protected override ValueTask CheckAsync()
    {
        Require(_topics.All(topic => topic.WaiterCount + topic.SubscriberCount == 0), "A topic still has a waiter or a subscriber.");
        return default;
    }
}
