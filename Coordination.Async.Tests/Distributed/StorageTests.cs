using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Microsoft.Extensions.DependencyInjection;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What is kept in Redis, and what it costs the server.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Remote))]
public sealed class StorageTests(string backEnd) : NodeFixture(backEnd)
{
    private IDatabase Database => Admin.GetDatabase();

    /// <summary>Format 1, written out by hand. Every later version must pass this unchanged.</summary>
    [Test]
    public async Task Keys_in_format_1_open()
    {
        const long Future = 4_000_000_000_000_000;
        await Database.HashSetAsync($"{Prefix}:v1:{{value:a%20b}}:state", [new("version", 41), new("json", """{"Item1":7}""")]);
        await Database.HashSetAsync($"{Prefix}:v1:{{trigger:t}}:state", [new("active", 1), new("edge", 5)]);
        await Database.StringSetAsync($"{Prefix}:v1:{{lock:l}}:counter", Future);
        await Database.SortedSetAddAsync($"{Prefix}:v1:{{lock:l}}:line", "dead.1/1", Future);
        await Database.SortedSetAddAsync($"{Prefix}:v1:{{lock:l}}:sessions", "dead.1", 1);
        await Database.StringSetAsync($"{Prefix}:v1:{{lock:lone}}:counter", $"{Future} alive.1/1 {Future / 1000}");
        var shelf = $"{Prefix}:v1:{{queue:q}}:%C3%A9%3A";
        await Database.HashSetAsync($"{shelf}:items", [new("last", 13), new("11", "1"), new("11:taker", "dead.2"), new("12", "2"), new("13", "3")]);
        await Database.SortedSetAddAsync($"{shelf}:taken", "11", 1);
        await Database.SortedSetAddAsync($"{shelf}:ready", [new("12", 12), new("13", 13)]);
        await Database.SortedSetAddAsync($"{shelf}:deadlines", "12", 1);

        var value = await A.GetValue<Tuple<int>>("a b").GetAsync().Soon();
        (value.Value.Item1, value.Version, await A.GetTrigger("t").TryWaitAsync(TimeSpan.Zero).Soon()).Should().Be((7, 41, true));
        (await A.GetLock("l").LockAsync().Soon()).FencingToken.Should().Be(Future + 1);
        (await A.GetLock("lone").TryLockAsync(TimeSpan.Zero).Soon()).Should().BeNull();
        (await Take(A.GetQueue<int>("q"), "é:"), await Take(A.GetQueue<int>("q"), "é:")).Should().Be((1, 3));
    }

    [Test]
    public async Task Only_the_documented_keys_are_written_and_idle_ones_go_or_expire()
    {
        var (queue, lease) = (A.GetQueue<int>("q"), await A.GetLock("l").LockAsync().Soon());
        await queue.AddAsync("k", 1).Soon();
        await queue.AddAsync("k", 2, 60 * Minute).Soon();
        await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon();
        await A.GetTrigger("t").SignalAsync().Soon();
        await A.GetValue<int>("v").SetAsync(1).Soon();
        var delivery = await queue.TakeAsync("k").Soon();
        ShouldStore("lock:l}:line", "lock:l}:sessions", "lock:l}:counter", "trigger:t}:state", "value:v}:state", "queue:q}:k:items", "queue:q}:k:ready", "queue:q}:k:taken", "queue:q}:k:deadlines");
        Database.KeyTimeToLive($"{Prefix}:v1:{{queue:q}}:k:items").Should().BeNull("one item has no lifetime");

        await delivery.CompleteAsync().Soon();
        await Take(queue);
        await lease.DisposeAsync().Soon();
        await queue.AddAsync("nobody asks", 3, TimeSpan.FromMilliseconds(20)).Soon();

        ShouldStore("lock:l}:counter", "trigger:t}:state", "value:v}:state");
        StoredKeys().Where(key => Database.KeyTimeToLive($"{Prefix}:{key}") is null).Should().Equal("v1:{value:v}:state");
    }

    [Test]
    public async Task Disposal_gives_back_locks_places_and_items_at_once()
    {
        await A.GetLock("l").LockAsync().Soon();
        var waiting = A.GetLock("l").LockAsync().AsTask();
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var delivery = await A.GetQueue<int>("q").TakeAsync("k").Soon();
        UntilInLine("l", 2);

        await A.DisposeAsync().Soon();

        (await B.GetLock("l").TryLockAsync(TimeSpan.Zero).Soon()).Should().NotBeNull();
        (await B.GetQueue<int>("q").TryTakeAsync("k", TimeSpan.Zero).Soon()).Item.Should().Be(1);
        await Throws<InvalidOperationException>(delivery.CompleteAsync().AsTask());
        await Throws<ObjectDisposedException>(waiting);
    }

    [Test]
    public async Task A_nodes_waiters_share_one_subscription_and_their_number_adds_few_commands()
    {
        const int Waiters = 2_000;
        Lease = TimeSpan.FromSeconds(8);
        var redis = Connect();
        var (node, holder) = (NewNode(redis), await B.GetLock("l").LockAsync().Soon());
        var locks = Enumerable.Range(0, Waiters).Select(_ => node.GetLock("l").RunAsync((_, _) => Task.CompletedTask)).ToArray();
        UntilInLine("l", Waiters + 1);
        redis.OperationCount.Should().BeLessThan(Waiters / 4, "joins go in batches");
        var takes = Enumerable.Range(0, Waiters).Select(key => Take(node.GetQueue<int>("q"), $"{key}")).ToArray();
        UntilSubscribed("queue", "q");

        Admin.GetServers().Sum(server => server.SubscriptionChannels(RedisChannel.Pattern($"{Prefix}:v1:{{queue*")).Length).Should().Be(1);
        await Task.WhenAll(Enumerable.Range(0, Waiters).Select(key => B.GetQueue<int>("q").AddAsync($"{key}", key).AsTask())).Soon();
        await holder.DisposeAsync().Soon();
        (await Task.WhenAll(takes).Soon()).Should().Equal(Enumerable.Range(0, Waiters));
        await Task.WhenAll(locks).Soon();
    }

    [Test]
    public async Task A_key_that_has_gone_leaves_no_stale_signal_and_hides_no_new_value()
    {
        var (trigger, value) = (A.GetTrigger("x"), A.GetValue<string>("x"));
        await value.SetAsync("old").Soon();
        var (signalled, renewed) = (trigger.WaitAsync().AsTask(), value.WaitAsync(text => text == "new").AsTask());
        await trigger.SignalAsync().Soon();
        await signalled.Soon();
        UntilSubscribed("value", "x");

        await Task.WhenAll(Database.KeyDeleteAsync($"{Prefix}:v1:{{trigger:x}}:state"), Database.KeyDeleteAsync($"{Prefix}:v1:{{value:x}}:state"));
        await value.SetAsync("new").Soon();

        (await trigger.TryWaitAsync(TimeSpan.FromMilliseconds(200)).Soon(), await renewed.Soon()).Should().Be((false, "new"));
    }

    [Test]
    public async Task An_error_that_will_last_fails_the_waits()
    {
        foreach (var key in new[] { "{lock:x}:line", "{trigger:x}:state", "{value:x}:state", "{queue:x}:k:taken" })
        {
            await Database.StringSetAsync($"{Prefix}:v1:{key}", "someone else's");
        }

        await Throws<RedisServerException>(A.GetLock("x").LockAsync().AsTask());
        await Throws<RedisServerException>(A.GetTrigger("x").WaitAsync().AsTask());
        await Throws<RedisServerException>(A.GetValue<int>("x").WaitAsync(_ => true).AsTask());
        await Throws<RedisServerException>(A.GetQueue<int>("x").TakeAsync("k").AsTask());
    }

    [Test]
    public async Task One_more_call_switches_the_container_to_Redis_in_either_order_also_with_a_channel_prefix([Values] bool ownsConnection)
    {
        var services = new ServiceCollection();
        _ = ownsConnection
            ? services.AddCoordinator().AddRedisCoordinator($"127.0.0.1:{Port},channelPrefix=app:", Configure)
            : services.AddSingleton<IConnectionMultiplexer>(Admin).AddRedisCoordinator(Configure).AddCoordinator();
        var value = Own(services.BuildServiceProvider()).GetRequiredService<Coordinator>().GetValue<int>("v");
        var wait = value.WaitAsync(_ => true).AsTask();
        Until(() => Admin.GetServers().Any(server => server.SubscriptionChannels(RedisChannel.Pattern($"*{Prefix}*")).Length > 0));

        await value.SetAsync(7).Soon();

        (await wait.Soon(), (await B.GetValue<int>("v").GetAsync().Soon()).Value).Should().Be((7, 7));

        void Configure(RedisCoordinatorOptions options) => (options.KeyPrefix, options.LeaseTime) = (Prefix, Lease);
    }

    [Test]
    public void Bad_options_name_themselves()
    {
        Throws<ArgumentException>(() => _ = new RedisCoordinator(Admin, new() { KeyPrefix = "{}" })).Message.Should().Contain("KeyPrefix");
        Throws<ArgumentException>(() => _ = new RedisCoordinator(Admin, new() { LeaseTime = TimeSpan.Zero })).Message.Should().Contain("LeaseTime");
    }

    private void ShouldStore(params string[] keys) => Until(() => StoredKeys().ToHashSet().SetEquals(keys.Select(key => $"v1:{{{key}")), $"the keys should be {string.Join(' ', keys)}");
}
