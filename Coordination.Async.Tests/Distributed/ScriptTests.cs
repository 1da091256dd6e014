using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A server that forgets scripts, is held up by someone else's, or has a great deal to do in one of ours.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class ScriptTests(string backEnd) : OwnServersFixture(backEnd)
{
    [Test]
    public async Task Holders_and_waiters_go_on_after_SCRIPT_FLUSH([Values("", ",$SCRIPT=", ",$SCRIPT=,$EVALSHA=")] string disabled)
    {
        Primary = Start();
        var (one, other) = (NewNode(Connect(settings: disabled)), NewNode(Connect(settings: disabled)));
        await one.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var (holder, delivery) = (await one.GetLock("l").LockAsync().Soon(), await one.GetQueue<int>("q").TakeAsync("k").Soon());
        var (next, item) = (other.GetLock("l").LockAsync().AsTask(), Take(other.GetQueue<int>("q")));
        UntilInLine("l", 2);

        Cli(Primary, "script", "flush").Should().Be("OK");

        await Task.WhenAll(holder.DisposeAsync().AsTask(), delivery.DisposeAsync().AsTask()).Soon();
        ((await next.Soon()).FencingToken > holder.FencingToken, await item.Soon()).Should().Be((true, 1));
    }

    [Test]
    public async Task Calls_and_subscriptions_outlast_someone_elses_endless_script()
    {
        Primary = Start("--lua-time-limit", "10");
        var subscriptions = new CondQueue<Task>();
        var node = NewNode(WrappedClient.Changing<IConnectionMultiplexer>(Connect(), part => part is ISubscriber subscriber ? WrappedClient.Changing(subscriber, Note) : part));
        var endless = Admin.GetDatabase().ExecuteAsync("EVAL", "while true do end", 0);
        Until(() => Cli(Primary, "ping").StartsWith("BUSY", StringComparison.Ordinal));
        var item = Take(node.GetQueue<int>("q"));
        Task[] calls = [node.GetLock("l").LockAsync().AsTask(), node.GetValue<int>("v").GetAsync().AsTask(), node.GetTrigger("t").SetAsync().AsTask()];
        (await Throws<RedisServerException>(await subscriptions.TakeAsync().Soon())).Message.Should().StartWith("BUSY");

        Cli(Primary, "script", "kill");

        await Throws<RedisServerException>(endless);
        await Task.WhenAll(calls).Soon();
        UntilSubscribed("queue", "q");
        await node.GetQueue<int>("q").AddAsync("k", 7).Soon();
        (await item.Soon()).Should().Be(7);

        object Note(object result)
        {
            subscriptions.Add((Task)result);
            return result;
        }
    }

    /// <summary>Lua cannot pass more than about 8,000 arguments to a command.</summary>
    [Test]
    public async Task Nine_thousand_leases_that_end_at_once_all_come_back()
    {
        const int Items = 9_000;
        Primary = Start();
        var (database, root, ids) = (Admin.GetDatabase(), $"{Prefix}:v1:{{queue:q}}:k", Enumerable.Range(1, Items).ToArray());
        database.HashSet($"{root}:items", [new("last", Items), .. ids.SelectMany(id => new HashEntry[] { new(id, id), new($"{id}:taker", "dead") })]);
        database.SortedSetAdd($"{root}:taken", [.. ids.Select(id => new SortedSetEntry(id, id))]);

        var deliveries = await Task.WhenAll(ids.Select(_ => A.GetQueue<int>("q").TakeAsync("k", TimeSpan.Zero).AsTask())).Soon();

        deliveries.Where(delivery => delivery.Attempt == 2).Select(delivery => delivery.Item).Order().Should().Equal(ids);
    }
}
