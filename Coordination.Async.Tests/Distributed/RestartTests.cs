namespace Coordination.Async.Tests.Distributed;

/// <summary>Restarts and permissions of a real Redis that each test has to itself.</summary>
[TestFixtureSource(nameof(WithRedis))]
public sealed class RestartTests(string backEnd) : NodeFixture(backEnd)
{
    private RedisProcess _server;

    protected override int Port => _server.Port;

    private static IEnumerable<string> WithRedis => Servers.Standalone.Where(server => server == "redis");

    [Test]
    public async Task With_its_append_only_file_nothing_is_lost_or_held_twice()
    {
        (_server, Lease) = (Own(new RedisProcess("--appendonly", "yes", "--appendfsync", "always")), TimeSpan.FromSeconds(5));
        await A.GetValue<int>("v").SetAsync(7).Soon();
        var signalled = A.GetTrigger("t").WaitAsync().AsTask();

        await Survive(Port, victim =>
        {
            _server.Kill();
            _server.Start();
            victim.Finish();
            return victim.ReadNumberAsync();
        });

        await B.GetTrigger("t").SignalAsync().Soon();
        await signalled.Soon();
        (await A.GetValue<int>("v").GetAsync().Soon()).Should().Be(new Versioned<int>(7, 1));
    }

    [Test]
    public async Task A_wrong_password_fails_waits_and_a_user_without_channels_is_only_slower()
    {
        (_server, Lease) = (Own(new RedisProcess()), TimeSpan.FromSeconds(2));
        Servers.Cli("-p", $"{Port}", "acl", "setuser", "app", "on", ">right", "~*", "+@all");
        var limited = NewNode(Connect(settings: ",user=app,password=right"));
        var set = limited.GetTrigger("t").WaitAsync().AsTask();
        Servers.Cli("-p", $"{Port}", "config", "set", "requirepass", "right");

        await limited.GetTrigger("t").SetAsync().Soon();

        await set.Soon();
        await Throws<StackExchange.Redis.RedisConnectionException>(NewNode(Connect(settings: ",password=wrong,connectTimeout=500,asyncTimeout=500")).GetLock("l").LockAsync().AsTask());
    }

    [Test]
    public async Task Without_persistence_the_holder_is_told_waiters_go_on_and_tokens_still_grow()
    {
        (_server, Lease) = (Own(new RedisProcess()), TimeSpan.FromSeconds(20));
        var holder = await A.GetLock("l").LockAsync().Soon();
        await A.GetValue<int>("v").SetAsync(1).Soon();
        await A.GetValue<int>("v").SetAsync(2).Soon();
        var (next, three) = (B.GetLock("l").LockAsync().AsTask(), B.GetValue<int>("v").WaitAsync(value => value == 3).AsTask());
        UntilInLine("l", 2);

        _server.Kill();
        _server.Start();

        (await next.Soon()).FencingToken.Should().BeGreaterThan(holder.FencingToken);
        await A.GetValue<int>("v").SetAsync(3).Soon();
        await three.Soon();
        Until(() => holder.Lost.IsCancellationRequested);
    }
}
