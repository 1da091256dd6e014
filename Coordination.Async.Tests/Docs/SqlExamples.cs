using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Coordination.Async.Sqlite;
using Coordination.Async.Tests.Distributed;
using Microsoft.Extensions.DependencyInjection;
using Npgsql;

namespace Coordination.Async.Tests;

/// <summary>The code of the page on SQLite and PostgreSQL, and of the section on semaphores.</summary>
public sealed class SqlExamples
{
    private readonly CancellationToken token = CancellationToken.None;

    [Test]
    public async Task The_last_registration_wins_and_does_no_IO()
    {
        var services = new ServiceCollection();

        services.AddSqliteCoordinator("state.db");                              // the processes of one machine
        services.AddPostgresCoordinator("Host=localhost;Database=shop");        // or many machines

        await using var provider = services.BuildServiceProvider();
        provider.GetServices<Coordinator>().Should().ContainSingle().Which.Should().BeOfType<PostgresCoordinator>();
    }

    [Test]
    public async Task A_semaphore_has_room_for_others()
    {
        await using var coordinator = new InMemoryCoordinator();

        await using var permit = await coordinator.GetSemaphore("exports", permits: 3).LockAsync(token);

        (await coordinator.GetSemaphore("exports", permits: 3).TryLockAsync(TimeSpan.Zero, token)).FencingToken.Should().BeGreaterThan(permit.FencingToken);
    }

    [Test]
    public async Task The_outbox_delivers_what_was_committed()
    {
        await using var source = NpgsqlDataSource.Create(Servers.PostgresOrIgnore());
        await using var coordinator = new PostgresCoordinator(source, new() { Schema = "outbox" });

        await using var connection = await source.OpenConnectionAsync(token);
        await using var transaction = await connection.BeginTransactionAsync(token);
        await SaveOrderAsync(transaction, "order-17", token);
        await coordinator.GetQueue<string>("mail").AddAsync(transaction, "confirmations", "order-17", cancellationToken: token);
        await transaction.CommitAsync(token);

        (await coordinator.GetQueue<string>("mail").TakeAsync("confirmations", token).Soon()).Item.Should().Be("order-17");
    }

    private static async Task SaveOrderAsync(NpgsqlTransaction transaction, string id, CancellationToken token)
    {
        await using var save = new NpgsqlCommand("CREATE TEMPORARY TABLE orders AS SELECT $1::text AS id", transaction.Connection) { Parameters = { new() { Value = id } } };
        await save.ExecuteNonQueryAsync(token);
    }
}
