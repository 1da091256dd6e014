using System.Data;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Tests.Distributed;

/// <summary>The outbox, settings and errors of PostgreSQL, directly and behind PgBouncer.</summary>
[TestFixtureSource(typeof(Servers), nameof(Servers.Postgres))]
public sealed class PostgresTests(string backEnd) : SqlFixture(backEnd)
{
    [Test]
    public async Task An_item_exists_only_if_its_transaction_commits_which_holds_up_nothing_meanwhile([Values] bool commits, [Values(IsolationLevel.ReadCommitted, IsolationLevel.Serializable)] IsolationLevel level)
    {
        await using var connection = await Sql.Admin.OpenConnectionAsync();
        await using var transaction = await connection.BeginTransactionAsync(level);
        var (here, there) = (A.GetQueue<string>("q"), B.GetQueue<string>("q"));
        await here.AddAsync(transaction, "k", "'; DROP TABLE x; --").Soon();
        await here.AddAsync("k", "plain").Soon();
        (await Take(there)).Should().Be("plain");
        await ShouldBeEmpty(there);
        var waiting = Take(there);

        await (commits ? transaction.CommitAsync() : transaction.RollbackAsync());

        await (commits ? default : here.AddAsync("k", "later")).Soon();
        (await waiting).Should().Be(commits ? "'; DROP TABLE x; --" : "later");
        await ShouldBeEmpty(there);
    }

    [Test]
    public async Task The_outbox_refuses_another_back_end_another_database_and_a_bad_item()
    {
        await using var connection = await Sql.NewSource(settings: "Database=template1").OpenConnectionAsync();
        await using var transaction = await connection.BeginTransactionAsync();
        await using var memory = new InMemoryCoordinator();
        await using var own = await Sql.Admin.OpenConnectionAsync();
        await using var open = await own.BeginTransactionAsync();

        Throws<ArgumentException>(() => memory.GetQueue<int>("q").AddAsync(transaction, "k", 1)).Message.Should().Contain("PostgresCoordinator");
        Throws<ArgumentException>(() => A.GetQueue<int>("q").AddAsync(transaction, "k", 1)).Message.Should().Contain("template1");
        Throws<ArgumentException>(() => A.GetQueue<string>("q").AddAsync(open, "k", new string('x', 2_000_000))).Message.Should().Contain("1048576");
    }

    [Test]
    public async Task A_new_nodes_outbox_needs_no_second_connection()
    {
        await ShouldBeEmpty(B.GetQueue<int>("q"));
        var source = Sql.NewSource(settings: "Maximum Pool Size=1");
        await using var connection = await source.OpenConnectionAsync();
        await using var transaction = await connection.BeginTransactionAsync();

        await Own(Sql.NewNode(Lease, source)).GetQueue<int>("q").AddAsync(transaction, "k", 7).Soon();
        await transaction.CommitAsync();

        (await Take(B.GetQueue<int>("q"))).Should().Be(7);
    }

    [Test]
    public async Task Other_settings_of_Npgsql_work([Values("Multiplexing=true", "Pooling=false", "Keepalive=1")] string settings)
    {
        var node = Own(Sql.NewNode(Lease, Sql.NewSource(settings: settings)));
        var waiting = Take(node.GetQueue<int>("q"));

        await node.GetLock("l").RunAsync((_, token) => B.GetQueue<int>("q").AddAsync("k", 7, cancellationToken: token).AsTask()).Soon();

        (await waiting).Should().Be(7);
    }

    [Test]
    public async Task A_write_that_is_slower_than_a_heartbeat_gets_through()
    {
        Lease = ShortLease;
        await ShouldBeEmpty(A.GetQueue<int>("q"));
        Sql.Query("""
            CREATE FUNCTION .coord_slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.9); RETURN NEW; END $$;
            CREATE TRIGGER is_slow BEFORE INSERT ON .coord_places FOR EACH ROW EXECUTE FUNCTION .coord_slow()
            """);

        await using var lease = await A.GetLock("l").LockAsync().Soon();

        Sql.Labels().Should().Equal("lock:l");
    }

    [Test]
    public async Task A_renamed_schema_is_refused()
    {
        await ShouldBeEmpty(A.GetQueue<int>("q"));
        await A.DisposeAsync().Soon();

        Sql.Query($"ALTER SCHEMA \"{Prefix}\" RENAME TO \"{Prefix}-old\"");

        (await ErrorOf(Own(new PostgresCoordinator(Sql.Admin, new() { Schema = $"{Prefix}-old" })).GetValue<int>("v").GetAsync().AsTask())).Should().Contain("has been renamed");
    }

    [Test]
    public async Task A_pool_of_one_connection_serves_a_holder_and_waiters_and_the_user()
    {
        var source = Sql.NewSource(settings: "Maximum Pool Size=1");
        var node = Own(Sql.NewNode(Lease, source));
        await node.GetLock("held").LockAsync().Soon();
        var waiting = Take(node.GetQueue<int>("q"));

        await source.CreateCommand("SELECT 1").ExecuteScalarAsync().Soon();
        await B.GetQueue<int>("q").AddAsync("k", 7).Soon();

        (await waiting).Should().Be(7);
    }

    [Test]
    public async Task A_full_disk_fails_adds_at_once_while_holders_takers_and_waits_go_on()
    {
        await A.GetQueue<int>("q").AddAsync("k", 1).Soon();
        var (lease, waiting) = (await A.GetLock("l").LockAsync().Soon(), A.GetTrigger("t").WaitAsync().AsTask());
        Sql.Query("""
            CREATE FUNCTION .coord_full() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'No space left on device' USING ERRCODE = 'disk_full'; END $$;
            CREATE TRIGGER is_full BEFORE INSERT ON .coord_items FOR EACH ROW EXECUTE FUNCTION .coord_full()
            """);

        (await ErrorOf(A.GetQueue<int>("q").AddAsync("k", 2).AsTask())).Should().ContainAll("disk is full", Prefix);

        (await Take(A.GetQueue<int>("q"))).Should().Be(1);
        await B.GetTrigger("t").SetAsync().Soon();
        await waiting.Soon();
        lease.Lost.IsCancellationRequested.Should().BeFalse();
    }

    [Test]
    public async Task A_dropped_schema_is_made_again_after_an_error_that_says_so()
    {
        await A.GetValue<int>("v").SetAsync(1).Soon();

        Sql.Query($"DROP SCHEMA \"{Prefix}\" CASCADE");

        (await ErrorOf(A.GetValue<int>("v").GetAsync().AsTask())).Should().Contain("has lost some of its tables");
        (await A.GetValue<int>("v").UpdateAsync(count => count + 5).Soon()).Should().Be(5);
    }

    [Test]
    public async Task The_containers_data_source_and_configured_options_are_used()
    {
        var services = new ServiceCollection().AddSingleton(Sql.NewSource()).AddPostgresCoordinator().Configure<PostgresCoordinatorOptions>(options => options.Schema = Prefix);
        await using var provider = services.BuildServiceProvider();

        await provider.GetRequiredService<Coordinator>().GetValue<int>("v").SetAsync(7).Soon();

        (await B.GetValue<int>("v").GetAsync().Soon()).Value.Should().Be(7);
    }

    [Test]
    public void A_connection_string_that_cannot_be_read_is_not_quoted([Values("postgresql://app:secret@localhost/shop?sslmode=require", "Host=localhost;Password=a;secret=b")] string text) =>
        Throws<ArgumentException>(() => new ServiceCollection().AddPostgresCoordinator(text)).ToString().Should().Contain("Host=localhost;Database=shop").And.NotContain("secret");

    [Test]
    public void A_schema_that_would_need_escaping_is_refused([Values(null, "", "a\"b", "a$setup$b", "a b")] string schema) =>
        Throws<ArgumentException>(() => _ = new PostgresCoordinator(Sql.Admin, new() { Schema = schema })).Message.Should().Contain("Schema must be");
}
