using System.Text.RegularExpressions;
using Coordination.Async.Redis;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using StackExchange.Redis;
using StackExchange.Redis.KeyspaceIsolation;

namespace Coordination.Async.Tests.Distributed;

/// <summary>The client's settings, the server's, and the ACL in the docs.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class SettingsTests(string backEnd) : OwnServersFixture(backEnd)
{
    [Test]
    public async Task Whatever_the_client_accepts_works(
        [Values("a,b:c:d,ssl=maybe", "a,channelPrefix=secret", "plain")] string password, [Values("", "app,1:", "app,v=1:")] string channelPrefix, [Values] bool isWrapped)
    {
        Primary = Start();
        Cli(Primary, "acl", "setuser", "app", "on", $">{password}", "~*", "&*", "+@all");
        var options = new ConfigurationOptions { EndPoints = { $"127.0.0.1:{Port}" }, User = "app", Password = password, ConnectRetry = 2 };
        options.ChannelPrefix = channelPrefix == "" ? default : RedisChannel.Literal(channelPrefix);
        var redis = Own(await ConnectionMultiplexer.ConnectAsync(options).Soon());
        var (node, hints) = (NewNode(isWrapped ? WrappedClient.Around(redis) : redis), await redis.GetSubscriber().SubscribeAsync(RedisChannel.Literal($"{Prefix}:v1:{{value:v}}")).Soon());

        await node.GetValue<int>("v").SetAsync(7).Soon();

        await hints.ReadAsync().Soon();
    }

    [Test]
    public async Task A_decorator_that_hides_the_client_gives_its_channel_prefix_as_text([Values("", "app:", "app,1:")] string channelPrefix)
    {
        Primary = Start();
        var options = new ConfigurationOptions { EndPoints = { $"127.0.0.1:{Port}" }, ConnectRetry = 2 };
        options.ChannelPrefix = channelPrefix == "" ? default : RedisChannel.Literal(channelPrefix);
        var redis = Own(await ConnectionMultiplexer.ConnectAsync(options).Soon());
        var hints = await redis.GetSubscriber().SubscribeAsync(RedisChannel.Literal($"{Prefix}:v1:{{value:v}}")).Soon();

        await NewNode((IConnectionMultiplexer)Hide(redis)).GetValue<int>("v").SetAsync(7).Soon();

        ((string)(await hints.ReadAsync().Soon()).Message).Should().BeEmpty();

        static object Hide(object part) => part switch
        {
            IConnectionMultiplexer client => WrappedClient.Changing(client, Hide),
            IDatabase database => WrappedClient.Changing(database, Hide),
            IServer[] servers => Array.ConvertAll(servers, server => WrappedClient.Changing(server, Hide)),
            _ => part,
        };
    }

    [Test]
    public async Task A_client_that_puts_its_own_prefix_on_keys_releases_its_locks_and_wakes_its_waiters()
    {
        Primary = Start();
        var redis = WrappedClient.Changing<IConnectionMultiplexer>(Connect(settings: ",defaultDatabase=3"), part => part is IDatabase database ? database.WithKeyPrefix("tenant:") : part);
        var (one, other) = (NewNode(redis), NewNode(redis));
        var holder = await one.GetLock("x").LockAsync().Soon();
        Task[] waits = [other.GetLock("x").LockAsync().AsTask(), other.GetValue<int>("x").WaitAsync(_ => true).AsTask(), Take(other.GetQueue<int>("x"))];
        Array.ForEach(["lock", "value", "queue"], kind => UntilSubscribed(kind, "x"));

        await Task.WhenAll([holder.DisposeAsync().AsTask(), one.GetValue<int>("x").SetAsync(1).AsTask(), one.GetQueue<int>("x").AddAsync("k", 1).AsTask(), .. waits]).Soon();

        Cli(Primary, "-n", "3", "keys", "*").Split('\n').Should().AllSatisfy(key => key.Should().StartWith($"tenant:{Prefix}:"));
    }

    [Test]
    public async Task A_user_that_may_not_write_can_read_and_wait()
    {
        Primary = Start();
        Cli(Primary, "acl", "setuser", "app", "on", ">PASSWORD", "~*", "&*", "+@all", "-@write");
        var value = NewNode(Connect(settings: ",user=app,password=PASSWORD")).GetValue<int>("v");
        var waiting = value.WaitAsync(number => number == 7).AsTask();

        await A.GetValue<int>("v").SetAsync(7).Soon();

        await waiting.Soon();
        (await value.GetAsync().Soon()).Value.Should().Be(7);
    }

    [Test]
    public async Task The_documented_ACL_is_enough([Values] bool isCluster)
    {
        RedisProcess[] servers = isCluster ? [.. Enumerable.Range(0, 3).Select(_ => Own(Servers.NewClusterNode()))] : [Start()];
        Primary = servers[0];
        _ = isCluster ? Servers.FormCluster([.. servers.Select(server => server.Port)]) : 0;
        AddDocumentedUser(servers);
        var redis = Own(await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{Port},user=app,password=PASSWORD").Soon());
        var timers = new ManualTimers();
        var (one, other) = (NewNode(redis, timers), NewNode(redis, timers));

        var holder = await one.GetLock("x").LockAsync().Soon();
        Task[] waits = [other.GetLock("x").LockAsync().AsTask(), other.GetTrigger("x").WaitAsync().AsTask(), other.GetValue<int>("x").WaitAsync(_ => true).AsTask(), Take(other.GetQueue<int>("x"))];
        Array.ForEach(["lock", "trigger", "value", "queue"], kind => UntilSubscribed(kind, "x"));
        Renew(timers, times: 4, "x");
        (await other.GetLock("x").TryLockAsync(TimeSpan.Zero).Soon(), holder.Lost.IsCancellationRequested).Should().Be((null, false));
        await Task.WhenAll(holder.DisposeAsync().AsTask(), one.GetTrigger("x").SetAsync().AsTask(), one.GetValue<int>("x").SetAsync(1).AsTask(), one.GetQueue<int>("x").AddAsync("k", 1, Minute).AsTask()).Soon();
        await Task.WhenAll(waits).Soon();
        await redis.ConfigureAsync().Soon();

        Regex.Count((await CheckAsync(redis)).Description, "appendonly is no").Should().Be(servers.Length);
        var refused = servers.SelectMany(server => Regex.Matches(Cli(server, "acl", "log"), @"(?m)^object\n(.*)")).Select(match => match.Groups[1].Value);
        refused.Where(command => !command.StartsWith("config", StringComparison.Ordinal)).Should().BeEmpty("the client does without the settings that it asks for on connecting");
    }

    [Test]
    public void The_documented_ACL_is_accepted_where_new_users_have_all_channels_as_on_Redis_6_2()
    {
        Primary = Start("--acl-pubsub-default", "allchannels");

        AddDocumentedUser([Primary]);

        Cli(Primary, "acl", "getuser", "app").Should().Contain("__Booksleeve_MasterChanged");
    }

    [Test]
    public async Task Behind_a_cluster_that_passes_for_one_server_locks_are_renewed_one_by_one()
    {
        Primary = Own(Servers.NewClusterNode());
        Cli(Primary, "cluster", "addslotsrange", "0", "16383");
        Until(() => Cli(Primary, "cluster", "info").Contains("cluster_state:ok", StringComparison.Ordinal));
        var timers = new ManualTimers();
        var node = NewNode(Connect(settings: ",$CLUSTER=,$INFO=,$HELLO="), timers);
        var (one, other) = (await node.GetLock("a").LockAsync().Soon(), await node.GetLock("b").LockAsync().Soon());

        for (var i = 0; i < 5; i++)
        {
            Until(() => timers.SetCount == 2);
            Renew(timers, times: 1, "a", "b");
        }

        (Info(Primary, "errorstat_CROSSSLOT"), one.Lost.IsCancellationRequested, other.Lost.IsCancellationRequested).Should().Be(("count=1", false, false));
    }

    [Test]
    public async Task The_health_check_names_each_unsafe_setting()
    {
        Primary = Start("--maxmemory", "100mb", "--maxmemory-policy", "volatile-lru");
        StartReplica();
        var result = await CheckAsync(Admin);
        result.Status.Should().Be(HealthStatus.Degraded);
        result.Description.Should().ContainAll($"127.0.0.1:{Port}", "maxmemory-policy is volatile-lru", "appendonly is no", "min-replicas-to-write is 0");

        Array.ForEach([("maxmemory-policy", "noeviction"), ("appendonly", "yes"), ("min-replicas-to-write", "1")], pair => Cli(Primary, "config", "set", pair.Item1, pair.Item2));
        (await CheckAsync(Admin)).Description.Should().Contain("appendfsync is everysec").And.NotContainAny("maxmemory", "appendonly", "min-replicas");
        result = await CheckAsync(Connect(settings: ",allowAdmin=false"));
        (result.Status, result.Description.Contains("appendfsync was not checked", StringComparison.Ordinal)).Should().Be((HealthStatus.Healthy, true));

        Cli(Primary, "config", "set", "appendfsync", "always");
        (await CheckAsync(Admin)).Status.Should().Be(HealthStatus.Healthy);
        Primary.Kill();
        (await CheckAsync(Admin)).Status.Should().Be(HealthStatus.Unhealthy);
    }

    [TestCase("5.0.14", HealthStatus.Degraded)]
    [TestCase("6.0.20", HealthStatus.Degraded)]
    [TestCase("6.2.0", HealthStatus.Healthy)]
    [TestCase("10.0.0", HealthStatus.Healthy)]
    public async Task The_health_check_names_a_version_that_is_too_old(string version, HealthStatus status)
    {
        Primary = Start("--appendonly", "yes", "--appendfsync", "always");
        var redis = WrappedClient.Changing<IConnectionMultiplexer>(Admin, part => part is IServer[] servers ? Array.ConvertAll(servers, Disguise) : part);

        var result = await CheckAsync(redis);

        (result.Status, result.Description.Contains($"Redis {version} is older than 6.2", StringComparison.Ordinal)).Should().Be((status, status == HealthStatus.Degraded));

        IServer Disguise(IServer server) => WrappedClient.Changing(server, reply => reply is Task<RedisResult> info ? WithVersionAsync(info) : reply);

        async Task<RedisResult> WithVersionAsync(Task<RedisResult> info) =>
            RedisResult.Create((RedisValue)Regex.Replace((string)await info, @"redis_version:[\d.]+", $"redis_version:{version}"));
    }

    private async Task<HealthReportEntry> CheckAsync(IConnectionMultiplexer redis) =>
        (await Container(redis, services => services.AddHealthChecks().AddRedisSettingsCheck("redis")).GetRequiredService<HealthCheckService>().CheckHealthAsync().Soon()).Entries["redis"];
}
