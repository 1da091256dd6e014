using System.Data;
using System.Reflection;
using Coordination.Async.Hosting;
using Npgsql;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Restarts, standbys, roles and settings, each on servers of its own.</summary>
[TestFixtureSource(nameof(Direct))]
public sealed class PostgresServerTests(string backEnd) : SqlFixture(backEnd)
{
    private static string[] Direct => [.. Servers.Postgres.Take(1)];

    protected override int Port => Server.Port;

    private PostgresProcess Server => field ??= Own(new PostgresProcess());

    [Test]
    public async Task A_crash_and_restart_lose_no_write_no_hold_and_no_wait_also_where_commits_are_asynchronous_by_default()
    {
        Sql.Query("ALTER DATABASE postgres SET synchronous_commit = off");
        var lease = await A.GetLock("l").LockAsync().Soon();
        var (next, writer) = (B.GetLock("l").LockAsync().AsTask(), Own(new Victim(Port, Prefix, Lease, "writer")));
        var (acknowledged, _) = await ReadWriter(writer, until: 30);

        Server.Crash();
        Server.Start();

        (acknowledged, _) = await ReadWriter(writer, until: acknowledged + 300, acknowledged);
        writer.Dispose();
        await ShouldHaveWrites(A, (await ReadWriter(writer, acknowledged: acknowledged)).Acknowledged);
        (lease.Lost.IsCancellationRequested, next.IsCompleted).Should().Be((false, false));
        await lease.DisposeAsync().Soon();
        (await next.Soon()).FencingToken.Should().BeGreaterThan(lease.FencingToken);
    }

    [Test]
    public async Task Promoting_a_synchronous_standby_loses_no_write_and_no_hold()
    {
        var standby = StartSynchronousStandby();
        var hosts = $"Host=127.0.0.1:{Port},127.0.0.1:{standby.Port}";
        var (holder, waiter) = (Own(Sql.NewNode(Lease, Sql.NewSource(settings: hosts))), Own(Sql.NewNode(Lease, Sql.NewSource(settings: hosts))));
        var lease = await holder.GetLock("l").LockAsync().Soon();
        var (next, writer) = (waiter.GetLock("l").LockAsync().AsTask(), Own(new Victim(Port, Prefix, Lease, "writer")));
        var (acknowledged, _) = await ReadWriter(writer, until: 30);

        Server.Crash();
        standby.Promote();

        writer.Dispose();
        await ShouldHaveWrites(waiter, (await ReadWriter(writer, acknowledged: acknowledged)).Acknowledged);
        (lease.Lost.IsCancellationRequested, next.IsCompleted).Should().Be((false, false));
        await lease.DisposeAsync().Soon();
        (await next.Soon()).FencingToken.Should().BeGreaterThan(lease.FencingToken);
    }

    [Test]
    public async Task A_commit_that_the_standby_lacks_is_not_acknowledged_though_the_server_says_so()
    {
        var standby = StartSynchronousStandby();
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        standby.Crash();
        var add = A.GetQueue<int>("q").AddAsync("k", 2).AsTask();

        Until(() => Sql.Query("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'").Count > 0);
        Until(() => Sql.Query("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND pid IN (SELECT pid FROM pg_locks WHERE objid = 256)").Count > 0);

        add.IsCompleted.Should().BeFalse();
        standby.Start();
        await add.Soon();
        (await Drain(A.GetQueue<int>("q"))).Should().Equal(1, 2);
    }

    [Test]
    public async Task A_kept_connection_that_a_keepalive_has_found_dead_is_replaced()
    {
        var node = Own(Sql.NewNode(Lease, Sql.NewSource(settings: "Keepalive=1;Application Name=kept")));
        var lease = await node.GetLock("l").LockAsync().Soon();
        var kept = (NpgsqlConnection)"<Store>k__BackingField._kept._connection".Split('.')
            .Aggregate((object)node, (owner, name) => owner.GetType().GetField(name, BindingFlags.Instance | BindingFlags.NonPublic).GetValue(owner));

        Sql.Query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'kept'");
        Until(() => kept.State != ConnectionState.Open);

        await node.GetValue<int>("v").SetAsync(1).Soon();
        lease.Lost.IsCancellationRequested.Should().BeFalse();
    }

    [Test]
    public async Task A_standby_answers_no_read()
    {
        await A.GetValue<int>("v").SetAsync(1).Soon();
        var standby = Own(new PostgresProcess(Server));

        var node = Own(Sql.NewNode(Lease, Sql.NewSource(standby.Port)));

        (await ErrorOf(node.GetTrigger("t").TryWaitAsync(TimeSpan.Zero).AsTask())).Should().Contain("standby");
    }

    [Test]
    public async Task A_missing_permission_is_named_and_the_documented_grants_are_enough_under_any_default_isolation()
    {
        Sql.Query("ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC; CREATE ROLE app LOGIN; ALTER ROLE app SET default_transaction_isolation = serializable");
        Coordinator[] nodes = [.. Enumerable.Range(0, 3).Select(_ => Own(Sql.NewNode(Lease, Sql.NewSource(settings: "Username=app"))))];
        (await ErrorOf(nodes[0].GetLock("l").LockAsync().AsTask())).Should().ContainAll("lacks a permission", Prefix);
        await A.GetValue<int>("v").GetAsync().Soon();

        Sql.Query($"""
            GRANT USAGE ON SCHEMA "{Prefix}" TO app;
            GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA "{Prefix}" TO app;
            GRANT USAGE, UPDATE ON ALL SEQUENCES IN SCHEMA "{Prefix}" TO app;
            GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA "{Prefix}" TO app;
            """);

        var count = 0;
        await Task.WhenAll(nodes.SelectMany(node => Enumerable.Range(0, 30).Select(_ => node.GetLock("l").RunAsync(async (_, token) =>
        {
            var seen = count;
            await node.GetQueue<int>("q").AddAsync("k", seen, cancellationToken: token);
            count = seen + 1;
        })))).Soon();
        (await Drain(nodes[0].GetQueue<int>("q"))).Should().Equal(Enumerable.Range(0, 90));
    }

    private PostgresProcess StartSynchronousStandby()
    {
        var standby = Own(new PostgresProcess(Server));
        Sql.Query("ALTER SYSTEM SET synchronous_standby_names = '*'");
        Sql.Query("SELECT pg_reload_conf()");
        Until(() => Sql.Query("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'").Count > 0);
        return standby;
    }
}
