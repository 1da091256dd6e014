using System.Collections.Concurrent;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A cluster whose slots move, one key at a time, while they are in use.</summary>
[TestFixtureSource(typeof(OwnServersFixture), nameof(WithRedis))]
public sealed class ReshardingTests(string backEnd) : OwnServersFixture(backEnd)
{
    private readonly ConcurrentDictionary<int, bool> _delivered = new();
    private readonly ConcurrentQueue<long> _tokens = new();
    private RedisProcess[] _servers;
    private int _added;
    private int _holders;

    [Test]
    public async Task Every_acknowledged_item_is_delivered_and_no_call_fails_or_shares_a_lock()
    {
        _servers = [.. Enumerable.Range(0, 3).Select(_ => Own(Servers.NewClusterNode()))];
        (Primary, Lease) = (_servers[0], TimeSpan.FromSeconds(20));
        Servers.FormCluster([.. _servers.Select(server => server.Port)]);
        using CancellationTokenSource working = new(), taking = new();
        Task[] workers = [AddAsync(A, working.Token), LockAsync(A, working.Token), LockAsync(B, working.Token), CountAsync(A, working.Token), CountAsync(B, working.Token)];
        Task[] takers = [TakeAsync(A, taking.Token), TakeAsync(B, taking.Token)];
        Task[] all = [.. workers, .. takers];

        for (var round = 0; round < 5 && !all.Any(task => task.IsCompleted); round++)
        {
            var (items, grants) = (_delivered.Count, _tokens.Count);
            Until(() => (_delivered.Count > items && _tokens.Count > grants) || all.Any(task => task.IsCompleted));
            Array.ForEach(["queue:q", "lock:l", "value:v"], Move);
        }

        working.Cancel();
        await Task.WhenAll(workers).Soon();
        Until(() => _delivered.Count == _added || takers.Any(task => task.IsCompleted));
        taking.Cancel();
        await Task.WhenAll(takers).Soon();
        _delivered.Keys.Order().Should().Equal(Enumerable.Range(0, _added));
        _tokens.Should().BeInAscendingOrder().And.OnlyHaveUniqueItems();
        (await A.GetValue<int>("v").GetAsync().Soon()).Value.Should().Be(workers.OfType<Task<int>>().Sum(counter => counter.Result));
    }

    private static async Task<int> CountAsync(Coordinator node, CancellationToken stop)
    {
        var count = 0;
        for (; !stop.IsCancellationRequested; count++)
        {
            await node.GetValue<int>("v").UpdateAsync(old => old + 1, CancellationToken.None);
        }

        return count;
    }

    /// <summary>The steps of redis-cli's reshard, with the keys moved singly so that calls meet a slot that is split.</summary>
    private void Move(string tag)
    {
        var slot = Cli(Primary, "cluster", "keyslot", tag);
        var from = Array.FindIndex(_servers, server => Cli(server, "exists", tag) == "0");
        var (source, target) = (_servers[from], _servers[(from + 1) % _servers.Length]);
        var targetId = Cli(target, "cluster", "myid");
        Cli(target, "cluster", "setslot", slot, "importing", Cli(source, "cluster", "myid")).Should().Be("OK");
        Cli(source, "cluster", "setslot", slot, "migrating", targetId).Should().Be("OK");
        while (Cli(source, "cluster", "getkeysinslot", slot, "1") is { Length: > 0 } key)
        {
            Cli(source, "migrate", "127.0.0.1", $"{target.Port}", key, "0", "20000").Should().BeOneOf("OK", "NOKEY");
        }

        foreach (var server in _servers.OrderBy(server => server == target ? 0 : server == source ? 1 : 2))
        {
            Cli(server, "cluster", "setslot", slot, "node", targetId).Should().Be("OK");
        }

        // Two moves in quick succession can otherwise leave the servers with different owners.
        Until(() => _servers.Select(server => Cli(server, "cluster", "slots")).Distinct().Count() == 1
            && _servers.All(server => Epoch(server, "cluster_current_epoch") == Epoch(target, "cluster_current_epoch")));

        static string Epoch(RedisProcess server, string field) => Cli(server, "cluster", "info").Split('\n').Single(line => line.StartsWith(field, StringComparison.Ordinal));
    }

    private async Task AddAsync(Coordinator node, CancellationToken stop)
    {
        for (; !stop.IsCancellationRequested; _added++)
        {
            await node.GetQueue<int>("q").AddAsync("k", _added, cancellationToken: CancellationToken.None);
        }
    }

    private async Task TakeAsync(Coordinator node, CancellationToken stop)
    {
        try
        {
            while (true)
            {
                await using var delivery = await node.GetQueue<int>("q").TakeAsync("k", stop);
                await delivery.CompleteAsync(CancellationToken.None);
                _delivered[delivery.Item] = true;
            }
        }
        catch (OperationCanceledException) when (stop.IsCancellationRequested)
        {
            // All have been counted.
        }
    }

    private async Task LockAsync(Coordinator node, CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            await using var lease = await node.GetLock("l").LockAsync(CancellationToken.None);
            Interlocked.Increment(ref _holders).Should().Be(1);
            _tokens.Enqueue(lease.FencingToken);
            (await node.GetLock("l").TryLockAsync(TimeSpan.Zero, CancellationToken.None), lease.Lost.IsCancellationRequested).Should().Be((null, false));
            Interlocked.Decrement(ref _holders);
        }
    }
}
