using System.Text.RegularExpressions;
using Coordination.Async.Redis;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using StackExchange.Redis;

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
        (Primary, Lease) = (servers[0], TimeSpan.FromSeconds(2));
        _ = isCluster ? Servers.FormCluster([.. servers.Select(server => server.Port)]) : 0;
        var assembly = typeof(SettingsTests).Assembly;
        using var page = new StreamReader(assembly.GetManifestResourceStream(assembly.GetManifestResourceNames().Single(name => name.EndsWith("docs/redis.md", StringComparison.Ordinal))));
        var rule = Regex.Match(await page.ReadToEndAsync(), "ACL SETUSER[^`]*").Value.Replace("coordination:", $"{Prefix}:", StringComparison.Ordinal);
        Array.ForEach(servers, server => Cli(server, rule.Split((char[])null, StringSplitOptions.RemoveEmptyEntries)).Should().Be("OK"));
        var redis = Own(await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{Port},user=app,password=PASSWORD").Soon());
        var (one, other) = (NewNode(redis), NewNode(redis));

        var holder = await one.GetLock("x").LockAsync().Soon();
        Task[] waits = [other.GetLock("x").LockAsync().AsTask(), other.GetTrigger("x").WaitAsync().AsTask(), other.GetValue<int>("x").WaitAsync(_ => true).AsTask(), Take(other.GetQueue<int>("x"))];
        Array.ForEach(["lock", "trigger", "value", "queue"], kind => UntilSubscribed(kind, "x"));
        (await other.GetLock("x").TryLockAsync(Lease).Soon()).Should().BeNull();
        await Task.WhenAll(holder.DisposeAsync().AsTask(), one.GetTrigger("x").SetAsync().AsTask(), one.GetValue<int>("x").SetAsync(1).AsTask(), one.GetQueue<int>("x").AddAsync("k", 1, Minute).AsTask()).Soon();
        await Task.WhenAll(waits).Soon();
        await redis.ConfigureAsync().Soon();

        Regex.Count((await CheckAsync(redis)).Description, "appendonly is no").Should().Be(servers.Length);
        var refused = servers.SelectMany(server => Regex.Matches(Cli(server, "acl", "log"), @"(?m)^object\n(.*)")).Select(match => match.Groups[1].Value);
        refused.Where(command => !command.StartsWith("config", StringComparison.Ordinal)).Should().BeEmpty("the client does without the settings that it asks for on connecting");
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

    private async Task<HealthReportEntry> CheckAsync(IConnectionMultiplexer redis) =>
        (await Container(redis, services => services.AddHealthChecks().AddRedisSettingsCheck("redis")).GetRequiredService<HealthCheckService>().CheckHealthAsync().Soon()).Entries["redis"];
}
