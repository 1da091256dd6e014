using System.Text.Json.Serialization.Metadata;
using Coordination.Async.Hosting;
using Coordination.Async.Testing;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Delays on a test's clock: in memory, and on a back end that implements only the abstract members.</summary>
public sealed class RetryClockTests
{
    private static readonly TimeSpan Millisecond = TimeSpan.FromMilliseconds(1);

    private readonly FakeTimeProvider _clock = new();

    [Test]
    public async Task The_delay_of_a_disposed_item_doubles_from_100_ms_up_to_15_s()
    {
        await using var node = new InMemoryCoordinator(_clock);
        var queue = node.GetQueue<int>("q");
        await queue.AddAsync("k", 1);
        var delivery = queue.TakeAsync("k").Now();
        int[] delays = [0, 0, 0, 100, 200, 400, 800, 1_600, 3_200, 6_400, 12_800, .. Enumerable.Repeat(15_000, 1_100)];

        foreach (var delay in delays)
        {
            delivery.DisposeAsync().Now();
            if (delay > 0)
            {
                _clock.Advance((delay - 1) * Millisecond);
                queue.TryTakeAsync("k", TimeSpan.Zero).Now().Should().BeNull();
                _clock.Advance(Millisecond);
            }

            delivery = queue.TakeAsync("k").Now();
        }

        delivery.Attempt.Should().Be(1_112);
    }

    [Test]
    public async Task A_retried_item_takes_its_old_place_after_a_delay_of_any_length([Values(1, 400)] int days, [Values] bool isPlain)
    {
        await using Coordinator node = isPlain ? new PlainCoordinator(_clock) : new InMemoryCoordinator(_clock);
        var queue = node.GetQueue<int>("q");
        await Task.WhenAll(Enumerable.Range(1, 3).Select(item => queue.AddAsync("k", item).AsTask()));
        var first = queue.TakeAsync("k").Now();

        first.RetryAsync(TimeSpan.FromDays(days)).Now();
        first.DisposeAsync().Now();

        _clock.Advance(TimeSpan.FromDays(days) - Millisecond);
        queue.TakeAsync("k").Now().Item.Should().Be(2);
        _clock.Advance(Millisecond);
        var again = queue.TakeAsync("k").Now();
        (again.Item, again.Attempt, queue.TakeAsync("k").Now().Item).Should().Be((1, isPlain ? 1 : 2, 3));
    }

    [Test]
    public async Task A_plain_back_end_gets_a_delayed_item_back_once_when_its_coordinator_is_disposed()
    {
        var node = new PlainCoordinator(_clock);
        var queue = node.GetQueue<int>("q");
        await queue.AddAsync("k", 1);
        await queue.TakeAsync("k").Now().RetryAsync(Minute);

        await node.DisposeAsync().Soon();

        node.Items.Count.Should().Be(1);
        _clock.Advance(Minute);
        node.Items.Count.Should().Be(1);
    }

    [Test]
    public void A_delay_does_not_keep_a_disposed_coordinators_items() => Weakly(() =>
    {
        var (node, key) = (new InMemoryCoordinator(), new string('k', 3));
        var queue = node.GetQueue<int>("q");
        queue.AddAsync(key, 1).Now();
        queue.TakeAsync(key).Now().RetryAsync(TimeSpan.MaxValue).Now();
        node.Dispose();
        return key;
    }).ShouldBeCollected();

    [Test]
    public void Delays_pass_in_a_simulation() => Simulation.Explore(
        async sim =>
        {
            await using var node = new InMemoryCoordinator(sim.Clock);
            var (queue, seen) = (node.GetQueue<int>("q"), new List<(int, double)>());
            await queue.AddAsync("k", 1);

            await Task.WhenAll(Enumerable.Range(0, 6).Select(async _ =>
            {
                await using var delivery = await queue.TakeAsync("k");
                seen.Add((delivery.Attempt, sim.Clock.GetElapsedTime(0).TotalMilliseconds));
                await (delivery.Attempt == 1 ? delivery.RetryAsync(Minute) : default);
            }));

            seen.Should().Equal((1, 0), (2, 60_000), (3, 60_000), (4, 60_000), (5, 60_100), (6, 60_300));
        },
        runs: 20);

    /// <summary>A user's back end, with one queue whose takers never wait.</summary>
    private sealed class PlainCoordinator(TimeProvider clock) : Coordinator(clock)
    {
        public PriorityQueue<ReadOnlyMemory<byte>, int> Items { get; } = new();

        protected override SharedLock CreateLock(string name) => throw new NotSupportedException();

        protected override SharedTrigger CreateTrigger(string name) => throw new NotSupportedException();

        protected override SharedValue<T> CreateValue<T>(string name, JsonTypeInfo<T> json) => throw new NotSupportedException();

        protected override SharedQueue<T> CreateQueue<T>(string name, JsonTypeInfo<T> json) => new PlainQueue<T>(this, name, json);
    }

    private sealed class PlainQueue<T>(PlainCoordinator owner, string name, JsonTypeInfo<T> json) : SharedQueue<T>(owner, name, json)
    {
        private int _last;

        protected override ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken)
        {
            owner.Items.Enqueue(payload, ++_last);
            return default;
        }

        protected override ValueTask<Delivery<T>> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken) =>
            new(owner.Items.TryDequeue(out var payload, out var place) ? new PlainDelivery<T>(Deserialize(payload), () => owner.Items.Enqueue(payload, place)) : null);
    }

    private sealed class PlainDelivery<T>(T item, Action giveBack) : Delivery<T>(item)
    {
        protected override ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken) => new(true);

        protected override ValueTask ReturnCoreAsync()
        {
            giveBack();
            return default;
        }
    }
}
