using System.Diagnostics;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Attempts and delays, on every back end.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.All))]
public sealed class RetryTests(string backEnd) : NodeFixture(backEnd)
{
    private SharedQueue<int> Here => A.GetQueue<int>("q");

    private SharedQueue<int> There => B.GetQueue<int>("q");

    [Test]
    public async Task An_item_that_always_fails_lets_those_behind_it_be_served()
    {
        await Here.AddAsync("k", 1).Soon();
        await Here.AddAsync("k", 2).Soon();

        var served = new List<int>();
        while (served.Count < 100 && !served.Contains(2))
        {
            await using var delivery = await Here.TakeAsync("k").Soon();
            served.Add(delivery.Item);
        }

        served.Should().StartWith([1, 1, 1, 1]).And.EndWith(2);
    }

    [Test]
    public async Task Attempts_are_counted_across_nodes_and_from_the_fourth_a_disposed_item_is_delayed()
    {
        await Here.AddAsync("k", 1).Soon();
        var delivery = await Here.TakeAsync("k").Soon();
        foreach (var (attempt, delay) in new[] { (1, 0), (2, 0), (3, 0), (4, 100), (5, 200) })
        {
            var start = Stopwatch.GetTimestamp();
            delivery.Attempt.Should().Be(attempt);
            await delivery.DisposeAsync().Soon();

            delivery = await (attempt % 2 == 0 ? Here : There).TakeAsync("k", delay == 0 ? TimeSpan.Zero : Minute).Soon();
            Stopwatch.GetElapsedTime(start).TotalMilliseconds.Should().BeGreaterThanOrEqualTo(delay);
        }

        await delivery.CompleteAsync().Soon();
        ShouldStoreNothing();
    }

    [Test]
    public async Task A_retried_item_reaches_a_taker_that_was_already_waiting_after_its_delay()
    {
        await Here.AddAsync("k", 1).Soon();
        var (first, delay) = (await Here.TakeAsync("k").Soon(), TimeSpan.FromMilliseconds(150));
        var waiting = There.TakeAsync("k").AsTask();
        UntilSubscribed("queue", "q");
        var start = Stopwatch.GetTimestamp();

        await first.RetryAsync(delay).Soon();

        (await waiting.Soon()).Attempt.Should().Be(2);
        Stopwatch.GetElapsedTime(start).Should().BeGreaterThanOrEqualTo(delay);
    }

    [Test]
    public async Task Later_items_are_served_during_a_delay_which_disposal_does_not_cut_short([Values] bool isLongest)
    {
        await Here.AddAsync("k", 1).Soon();
        await Here.AddAsync("k", 2).Soon();
        var first = await Here.TakeAsync("k").Soon();

        await first.RetryAsync(isLongest ? TimeSpan.MaxValue : Minute).Soon();
        await first.RetryAsync(TimeSpan.Zero).Soon();
        await first.DisposeAsync().Soon();

        (await Take(There)).Should().Be(2);
        (await There.TryTakeAsync("k", TimeSpan.FromMilliseconds(50)).Soon()).Should().BeNull();
        (await Throws<InvalidOperationException>(first.CompleteAsync().AsTask())).Message.Should().Contain("RetryAsync");
    }

    [Test]
    public async Task A_delay_of_zero_gives_the_item_its_old_place_at_once_whatever_the_attempt()
    {
        await Here.AddAsync("k", 1).Soon();
        await Here.AddAsync("k", 2).Soon();
        for (var attempt = 1; attempt < 10; attempt++)
        {
            await using var delivery = await There.TakeAsync("k", TimeSpan.Zero).Soon();
            (delivery.Item, delivery.Attempt).Should().Be((1, attempt));
            await delivery.RetryAsync(TimeSpan.Zero).Soon();
        }

        await Take(Here);
        (await Here.TakeAsync("k").Soon()).Attempt.Should().Be(1);
    }

    [Test]
    public async Task An_item_whose_lifetime_ends_within_its_delay_is_dropped()
    {
        await Here.AddAsync("k", 1, Minute).Soon();

        await (await Here.TakeAsync("k").Soon()).RetryAsync(2 * Minute).Soon();

        await ShouldBeEmpty(There);
        ShouldStoreNothing();
    }

    [Test]
    public async Task Only_a_delivery_that_is_still_held_can_be_retried([Values("completed", "disposed", "coordinator disposed")] string state)
    {
        await Here.AddAsync("k", 1).Soon();
        var delivery = await Here.TakeAsync("k").Soon();

        await (state switch { "completed" => delivery.CompleteAsync(), "disposed" => delivery.DisposeAsync(), _ => A.DisposeAsync() }).Soon();

        await Throws<InvalidOperationException>(delivery.RetryAsync(Minute).AsTask());
    }

    [Test]
    public async Task A_retry_that_is_refused_or_cancelled_beforehand_leaves_the_item_held()
    {
        await Here.AddAsync("k", 1).Soon();
        var delivery = await Here.TakeAsync("k").Soon();

        Throws<ArgumentOutOfRangeException>(() => delivery.RetryAsync(-Tick)).ParamName.Should().Be("delay");
        Throws<ArgumentOutOfRangeException>(() => delivery.RetryAsync(Timeout.InfiniteTimeSpan));
        await Throws<OperationCanceledException>(delivery.RetryAsync(Minute, Cancelled).AsTask());

        await delivery.CompleteAsync().Soon();
    }

    private void ShouldStoreNothing() => Until(() => BackEnd == "memory" || StoredKeys().Length == 0);
}
