using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A queue whose keys are evicted or overwritten, and what it stores about attempts.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Remote))]
public sealed class QueueStorageTests(string backEnd) : NodeFixture(backEnd)
{
    private static readonly string[] Parts = ["items", "ready", "taken", "deadlines"];

    private static IEnumerable<string> Evictions => Enumerable.Range(1, 15).Select(bits => string.Join(' ', Parts.Where((_, index) => (bits & (1 << index)) != 0)));

    private IDatabase Database => Admin.GetDatabase();

    private SharedQueue<int> Queue => A.GetQueue<int>("q");

    [Test]
    public async Task After_an_eviction_items_with_a_payload_are_delivered_and_the_rest_go_away([ValueSource(nameof(Evictions))] string evicted, [Values] bool addsFirst)
    {
        await Queue.AddAsync("k", 1).Soon();
        await Queue.AddAsync("k", 2, 60 * Minute).Soon();
        await Queue.AddAsync("k", 3).Soon();
        await (await Queue.TakeAsync("k").Soon()).DisposeAsync().Soon();
        var (held, hasPayloads) = (await Queue.TakeAsync("k").Soon(), !evicted.Contains("items", StringComparison.Ordinal));

        await Database.KeyDeleteAsync([.. evicted.Split(' ').Select(Key)]);

        await (addsFirst ? Queue.AddAsync("k", 4) : default).Soon();
        var delivered = new List<int>();
        while (await Queue.TryTakeAsync("k", TimeSpan.Zero).Soon() is { } delivery)
        {
            delivered.Add(delivery.Item);
            await delivery.CompleteAsync().Soon();
        }

        delivered.Should().Equal(Enumerable.Range(2, 3).Where(item => item == 4 ? addsFirst : hasPayloads));
        await (hasPayloads ? held.CompleteAsync().Soon() : Throws<InvalidOperationException>(held.CompleteAsync().AsTask()));
        Until(() => StoredKeys().Length == 0);
    }

    [Test]
    public async Task The_lifetime_of_an_evicted_item_does_not_pass_to_a_later_one([Values("ready", "items ready")] string evicted)
    {
        await Queue.AddAsync("k", 1, Minute).Soon();
        await Database.KeyDeleteAsync([.. evicted.Split(' ').Select(Key)]);

        await Queue.AddAsync("k", 2).Soon();

        Parts.Select(part => Database.KeyTimeToLive(Key(part))).Should().OnlyContain(lifetime => lifetime == null);
    }

    [Test]
    public async Task An_id_whose_payload_is_gone_blocks_no_later_item()
    {
        await Queue.AddAsync("k", 1).Soon();
        await Queue.AddAsync("k", 2).Soon();

        await Database.HashDeleteAsync(Key("items"), Database.SortedSetRangeByRank(Key("ready"))[0]);

        (await Take(Queue)).Should().Be(2);
        Until(() => StoredKeys().Length == 0);
    }

    [Test]
    public async Task A_renewal_that_finds_its_item_gone_is_logged()
    {
        var records = new CondQueue<LogRecord>();
        var logging = Own(LoggerFactory.Create(builder => builder.AddProvider(new QueueLogger(records))));
        var queue = Own(new RedisCoordinator(Connect(), new() { KeyPrefix = Prefix, LeaseTime = TimeSpan.FromSeconds(2), LoggerFactory = logging })).GetQueue<int>("q");
        await B.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var delivery = await queue.TakeAsync("k", TimeSpan.Zero).Soon();

        Admin.GetDatabase().KeyDelete($"{Prefix}:v1:{{queue:q}}:k:items");

        var (_, level, text, _) = await records.TakeAsync().Soon();
        (level, text.Contains($"{Prefix}:v1:{{queue:q}}:k", StringComparison.Ordinal)).Should().Be((LogLevel.Warning, true));
        await Throws<InvalidOperationException>(delivery.CompleteAsync().AsTask());
    }

    [Test]
    public async Task Each_taker_gets_an_exception_of_its_own()
    {
        var takes = Enumerable.Range(0, 2_000).Select(_ => Queue.TakeAsync("k").AsTask()).ToArray();
        UntilSubscribed("queue", "q");

        await Database.StringSetAsync(Key("taken"), "someone else's");
        await Admin.GetSubscriber().PublishAsync(RedisChannel.Literal($"{Prefix}:v1:{{queue:q}}"), "k");

        await Task.WhenAny(Task.WhenAll(takes)).Soon();
        var errors = takes.Select(take => take.Exception.InnerException).ToArray();
        errors.Distinct().Count().Should().Be(takes.Length);
        errors.All(error => error is RedisServerException && error.ToString().Length < 10_000).Should().BeTrue();
    }

    [Test]
    public async Task The_delay_of_a_disposed_item_grows_no_further_than_the_lease_time()
    {
        await Queue.AddAsync("k", 1).Soon();
        for (var attempt = 1; attempt < 30; attempt++)
        {
            await (await Queue.TakeAsync("k").Soon()).RetryAsync(TimeSpan.Zero).Soon();
        }

        await (await Queue.TakeAsync("k").Soon()).DisposeAsync().Soon();

        var due = DateTimeOffset.FromUnixTimeMilliseconds((long)Database.SortedSetRangeByRankWithScores(Key("taken")).Single().Score);
        due.Should().BeCloseTo(DateTimeOffset.UtcNow + Lease, Deadline);
    }

    [Test]
    public async Task A_lease_that_ends_counts_as_an_attempt_and_a_delay_that_ends_does_not()
    {
        await Queue.AddAsync("k", 1).Soon();
        var stale = await Queue.TakeAsync("k").Soon();
        EndLease();
        var second = await Queue.TakeAsync("k").Soon();
        await Throws<InvalidOperationException>(stale.RetryAsync(Minute).AsTask());
        await second.RetryAsync(Minute).Soon();
        EndLease();

        (second.Attempt, (await Queue.TakeAsync("k").Soon()).Attempt).Should().Be((2, 3));

        void EndLease() => Database.SortedSetAdd(Key("taken"), Database.SortedSetRangeByRank(Key("taken")).Single(), 1);
    }

    private RedisKey Key(string part) => $"{Prefix}:v1:{{queue:q}}:k:{part}";
}
