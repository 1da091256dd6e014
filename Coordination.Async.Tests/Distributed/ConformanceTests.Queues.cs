using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

public sealed partial class ConformanceTests
{
    [Test]
    public async Task Items_come_oldest_first_for_their_key_and_one_that_is_not_completed_returns_to_its_place()
    {
        var (here, there) = (A.GetQueue<int>("q"), B.GetQueue("q", Json.Default.Int32));
        var waiting = there.TakeAsync("k").AsTask();
        foreach (var (key, item) in new[] { ("k", 1), ("other", 9), ("k", 2), ("k", 3) })
        {
            await here.AddAsync(key, item).Soon();
        }

        var (one, two) = (await waiting.Soon(), await here.TakeAsync("k").Soon());
        await two.CompleteAsync().Soon();
        await two.CompleteAsync().Soon();
        await two.DisposeAsync().Soon();
        await one.DisposeAsync().Soon();

        await Throws<InvalidOperationException>(one.CompleteAsync().AsTask());
        (one.Item, two.Item, await Take(here), await Take(there), await Take(there, "other")).Should().Be((1, 2, 1, 3, 9));
        await ShouldBeEmpty(here);
    }

    [Test]
    public async Task Takers_that_cancel_or_give_back_at_random_complete_each_item_once()
    {
        const int Items = 300;
        var (completed, left) = (new int[Items], new AsyncCountdownEvent(Items));
        var takers = new[] { A, B, B }.Select((node, seed) => Task.Run(async () =>
        {
            for (var random = new Random(seed); left.CurrentCount > 0;)
            {
                await using var delivery = await node.GetQueue<int>("q").TryTakeAsync("k", TimeSpan.FromTicks(random.Next(3) * 5_000));
                if (delivery is not null && random.Next(4) > 0)
                {
                    await delivery.CompleteAsync();
                    completed[delivery.Item]++;
                    left.Signal();
                }

                await Task.Yield();
            }
        })).ToArray();

        await Task.WhenAll(Enumerable.Range(0, Items).Select(item => A.GetQueue<int>("q").AddAsync("k", item).AsTask()).Concat(takers)).Soon();

        completed.Should().OnlyContain(count => count == 1);
    }

    [Test]
    public async Task An_item_whose_lifetime_has_passed_is_not_delivered()
    {
        var queue = A.GetQueue<int>("q");
        await queue.AddAsync("k", 1, Tick).Soon();
        await queue.AddAsync("k", 2, TimeSpan.MaxValue).Soon();

        // The server has the clock.
        await Task.Delay(5);

        (await Take(queue)).Should().Be(2);
    }
}
