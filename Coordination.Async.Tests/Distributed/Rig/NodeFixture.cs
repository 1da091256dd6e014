using System.Diagnostics;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Nodes on one back end, under a key prefix that no other test has.</summary>
public abstract class NodeFixture(string backEnd)
{
    private readonly Stack<object> _owned = new();
    private Coordinator _a;
    private Coordinator _b;
    private ConnectionMultiplexer _admin;

    protected string BackEnd => backEnd;

    protected string Prefix { get; } = $"test-{Guid.NewGuid():N}";

    /// <summary>Long enough that no test here passes through a lease's end or the fallback timer, unless it sets another.</summary>
    protected TimeSpan Lease { get; set; } = TimeSpan.FromMinutes(10);

    protected Coordinator A => _a ??= backEnd == "memory" ? Own(new InMemoryCoordinator()) : NewNode();

    protected Coordinator B => _b ??= backEnd == "memory" ? A : NewNode();

    protected ConnectionMultiplexer Admin => _admin ??= Connect();

    protected virtual int Port => backEnd == "sqlite" ? 0 : Servers.PortOf(backEnd);

    /// <summary>Null unless the back end is SQLite or PostgreSQL.</summary>
    protected SqlStore Sql => Servers.Sql.Contains(backEnd) ? field ??= Own(new SqlStore(Prefix, Port)) : null;

    [TearDown]
    public async Task DisposeOwned()
    {
        foreach (var owned in _owned)
        {
            await ((owned as IAsyncDisposable)?.DisposeAsync() ?? default).Soon();
            (owned as IDisposable)?.Dispose();
        }
    }

    protected Task DisposeNodes() => Task.WhenAll(_owned.OfType<Coordinator>().Select(node => node.DisposeAsync().Soon()));

    protected T Own<T>(T owned)
    {
        _owned.Push(owned);
        return owned;
    }

    protected ConnectionMultiplexer Connect(Proxy through = null, string settings = "") => Own(Servers.Connect(through?.Port ?? Port, settings));

    protected Coordinator NewNode() => Sql is null ? NewNode(Connect()) : Own(Sql.NewNode(Lease));

    protected RedisCoordinator NewNode(IConnectionMultiplexer redis) => Own(new RedisCoordinator(redis, new() { KeyPrefix = Prefix, LeaseTime = Lease }));

    protected RedisCoordinator NewNode(IConnectionMultiplexer redis, ManualTimers timers) => Own(timers.CreateNode(redis, new() { KeyPrefix = Prefix, LeaseTime = Lease }));

    /// <summary>Fires the timers until every session of each of these locks has been prolonged so many times.</summary>
    protected void Renew(ManualTimers timers, int times, params string[] names)
    {
        for (var i = 0; i < times; i++)
        {
            var before = names.Select(name => Expiries(name).LastOrDefault()).ToArray();
            Until(() =>
            {
                timers.Fire();
                return names.Zip(before).All(pair => Expiries(pair.First).FirstOrDefault() > pair.Second);
            });
        }

        IEnumerable<double> Expiries(string name) => Admin.GetDatabase().SortedSetRangeByRankWithScores($"{Prefix}:v1:{{lock:{name}}}:sessions").Select(session => session.Score);
    }

    protected string[] StoredKeys() => Sql?.Labels() ?? [.. Admin.GetServers().SelectMany(server => server.Keys(pattern: $"{Prefix}:*")).Select(key => ((string)key)[(Prefix.Length + 1)..])];

    /// <summary>Waits until a lock's line has this many entries, its holder included.</summary>
    protected void UntilInLine(string name, int count) =>
        Until(() => backEnd == "memory" || (Sql is not null ? Sql.Labels().Count(label => label == $"lock:{name}") == count : Admin.GetDatabase() is var database
            && count == database.SortedSetLength($"{Prefix}:v1:{{lock:{name}}}:line") + database.StringGet($"{Prefix}:v1:{{lock:{name}}}:counter").ToString().Count('/')));

    protected void UntilSubscribed(string kind, string name) => Until(() =>
        backEnd == "memory" || Sql is not null || Admin.GetServers().Sum(server => server.SubscriptionSubscriberCount(RedisChannel.Literal($"{Prefix}:v1:{{{kind}:{name}}}"))) > 0);

    /// <summary>A victim holds the lock and the first of three items. After the fault, node B must get the lock and all three.</summary>
    /// <param name="victimsPort">Where the victim connects.</param>
    /// <param name="fault">Gives the time at which the victim's hold ended, as the victim knew it.</param>
    protected async Task Survive(int victimsPort, Func<Victim, Task<long>> fault)
    {
        var queue = B.GetQueue<int>("q");
        await Task.WhenAll(Enumerable.Range(0, 3).Select(item => queue.AddAsync("k", item).AsTask())).Soon();
        var victim = Own(new Victim(victimsPort, Prefix, Lease, Sql is null ? "redis" : "sql"));
        var token = await victim.ReadNumberAsync();
        var next = B.GetLock("l").LockAsync().AsTask();
        var grantedAt = next.ContinueWith(_ => Stopwatch.GetTimestamp(), TaskScheduler.Default);
        UntilInLine("l", 2);

        var endedAt = await fault(victim);

        (await next.Soon()).FencingToken.Should().BeGreaterThan(token);
        (await grantedAt).Should().BeGreaterThan(endedAt);
        new[] { await Take(queue), await Take(queue), await Take(queue) }.Should().BeEquivalentTo([0, 1, 2]);
    }

    protected static async Task<T> Take<T>(SharedQueue<T> queue, string key = "k")
    {
        await using var delivery = await queue.TakeAsync(key).Soon();
        await delivery.CompleteAsync().Soon();
        return delivery.Item;
    }

    protected static async Task ShouldBeEmpty<T>(SharedQueue<T> queue, string key = "k") => (await queue.TryTakeAsync(key, TimeSpan.Zero).Soon()).Should().BeNull();
}
