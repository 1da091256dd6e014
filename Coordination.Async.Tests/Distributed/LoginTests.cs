using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A node that is set up wrongly says what is wrong.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class LoginTests(string backEnd) : OwnServersFixture(backEnd)
{
    private readonly ErrorLog _log = new();

    [Test]
    public async Task A_password_that_turns_wrong_fails_every_wait_and_the_node_works_again_once_it_is_right([Values("resp2", "resp3")] string protocol)
    {
        (Primary, Lease) = (Start(), TimeSpan.FromSeconds(2));
        AddDocumentedUser([Primary]);
        Cli(Primary, "acl", "setuser", "operator", "on", ">other", "+@all");
        var services = ContainerOn($"127.0.0.1:{Port},user=app,password=PASSWORD,protocol={protocol}");
        var node = services.GetRequiredService<Coordinator>();
        await node.GetLock("y").LockAsync().Soon();
        Task[] waits = [node.GetLock("y").LockAsync().AsTask(), node.GetTrigger("x").WaitAsync().AsTask(), node.GetValue<int>("x").WaitAsync(_ => true).AsTask(), node.GetQueue<int>("x").TakeAsync("k").AsTask()];
        Array.ForEach(["trigger", "value", "queue"], kind => UntilSubscribed(kind, "x"));

        Operate("acl", "setuser", "default", "off");
        Operate("acl", "setuser", "app", "resetpass", ">changed");
        Operate("client", "kill", "user", "app");

        foreach (var wait in waits)
        {
            ShouldNameTheLogin(await Throws<RedisConnectionException>(wait));
        }

        Until(() => _log.Entries.Any(entry => entry.Level == LogLevel.Error && entry.Text.Contains("refused the login", StringComparison.Ordinal)));
        (await CheckAsync(services)).Should().Contain("refused the login").And.NotContain("PASSWORD");
        Operate("acl", "setuser", "app", ">PASSWORD");
        Until(() => services.GetRequiredService<IConnectionMultiplexer>().IsConnected);
        await node.GetQueue<int>("x").AddAsync("k", 7).Soon();
        (await Take(node.GetQueue<int>("x"))).Should().Be(7);

        void Operate(params string[] command) => Cli(Primary, ["--user", "operator", "--pass", "other", .. command]).Should().MatchRegex(@"^(OK|\d+)$");
    }

    [Test]
    public async Task A_password_that_is_wrong_or_missing_at_the_start_fails_a_timed_wait_and_is_named([Values("", ",password=wrong")] string password)
    {
        Primary = Start();
        Cli(Primary, "config", "set", "requirepass", "right");
        var services = ContainerOn($"127.0.0.1:{Port}{password}");

        ShouldNameTheLogin(await Throws<RedisConnectionException>(services.GetRequiredService<Coordinator>().GetQueue<int>("q").TryTakeAsync("k", Minute).AsTask()));

        (await CheckAsync(services)).Should().Contain($"127.0.0.1:{Port} refused the login");
    }

    [Test]
    public async Task An_outage_is_no_refusal_and_an_idle_taker_goes_on_after_one_that_outlasts_the_clients_timeout()
    {
        (Primary, Lease) = (Start("--user", "app", "on", ">PASSWORD", "~*", "&*", "+@all"), TimeSpan.FromSeconds(2));
        var services = ContainerOn($"127.0.0.1:{Port},user=app,password=PASSWORD");
        var taking = services.GetRequiredService<Coordinator>().GetQueue<int>("q").TakeAsync("k").AsTask();
        UntilSubscribed("queue", "q");

        Primary.Kill();
        Until(() => _log.Entries.Any(entry => entry.Text.Contains("may pass", StringComparison.Ordinal)));
        (await CheckAsync(services)).Should().Contain("cannot be reached");
        Primary.Start();
        await NewNode(Connect()).GetQueue<int>("q").AddAsync("k", 7).Soon();

        (await taking.Soon()).Item.Should().Be(7);
    }

    [Test]
    public async Task The_health_check_names_an_address_that_is_no_primary()
    {
        Primary = Start();
        var (replica, sentinel, stopped) = (StartReplica(), Own(RedisProcess.Sentinel($"sentinel monitor main 127.0.0.1 {Port} 1")), Start());
        stopped.Kill();

        (await CheckAsync(ContainerOn($"127.0.0.1:{stopped.Port}"))).Should().Contain($":{stopped.Port} cannot be reached (ConnectionRefused)");
        (await CheckAsync(ContainerOn($"127.0.0.1:{replica.Port}"))).Should().Contain($":{replica.Port} is a replica");
        (await CheckAsync(ContainerOn($"127.0.0.1:{sentinel.Port}"))).Should().Contain($":{sentinel.Port} is a sentinel. Give");
        (await CheckAsync(ContainerOn($"127.0.0.1:{sentinel.Port},serviceName=other,connectTimeout=1000"))).Should().Contain("no primary for serviceName=other");
    }

    [Test]
    public async Task Options_that_are_configured_in_the_container_move_no_key_and_are_warned_of()
    {
        Primary = Start();
        var services = Container(Admin, services => services.AddSingleton<ILoggerProvider>(_log).Configure<RedisCoordinatorOptions>(options => options.KeyPrefix = "other"));

        await services.GetRequiredService<Coordinator>().GetValue<int>("v").SetAsync(7).Soon();

        (await B.GetValue<int>("v").GetAsync().Soon()).Value.Should().Be(7);
        Until(() => _log.Entries.Any(entry => entry.Level == LogLevel.Warning && entry.Text.Contains("Configure<RedisCoordinatorOptions> has no effect", StringComparison.Ordinal)));
    }

    private static void ShouldNameTheLogin(RedisConnectionException error) =>
        (error.FailureType, error.Message.Contains("refused the login", StringComparison.Ordinal)).Should().Be((ConnectionFailureType.AuthenticationFailure, true), error.Message);

    private static async Task<string> CheckAsync(ServiceProvider services)
    {
        var entry = (await services.GetRequiredService<HealthCheckService>().CheckHealthAsync().Soon()).Entries["redis"];
        entry.Status.Should().Be(HealthStatus.Unhealthy);
        return entry.Description;
    }

    private ServiceProvider ContainerOn(string configuration)
    {
        var options = ConfigurationOptions.Parse($"abortConnect=false,syncTimeout=1000,asyncTimeout=1000,{configuration}");
        options.ReconnectRetryPolicy = new LinearRetry(100);
        return Container(Own(ConnectionMultiplexer.Connect(options)), services => services.AddSingleton<ILoggerProvider>(_log).AddHealthChecks().AddRedisSettingsCheck("redis"));
    }
}
