using System.Diagnostics;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Medallion.Threading.Postgres;
using Npgsql;

namespace Coordination.Async.Benchmarks;

/// <summary>By hand, each caller takes a connection from a pool that has one for each. It works in a schema of its own, which it drops.</summary>
internal sealed class PostgresBench(string connectionString) : ISqlBench
{
    private readonly string _schema = $"benchmark_{Guid.NewGuid():N}";
    private readonly NpgsqlDataSource _byHand = NpgsqlDataSource.Create($"{connectionString};Max Auto Prepare=10;No Reset On Close=true");
    private readonly Stack<IDisposable> _owned = [];

    public async Task CreateTablesAsync()
    {
        await RunAsync($"CREATE SCHEMA {_schema}");
        await RunAsync($"CREATE TABLE {_schema}.counter (id integer PRIMARY KEY, count bigint)");
        await RunAsync($"INSERT INTO {_schema}.counter VALUES (1, 0)");
        await RunAsync($"CREATE TABLE {_schema}.items (id bigserial PRIMARY KEY, key text, taken boolean, payload bytea)");
        await RunAsync($"CREATE INDEX ON {_schema}.items (key, id) WHERE NOT taken");
    }

    public Coordinator NewNode() => NewNode("node");

    public Task UpdateAsync() => RunAsync($"UPDATE {_schema}.counter SET count = count + 1 WHERE id = 1");

    public async Task AddTakeAndCompleteAsync(string key)
    {
        await RunAsync($"INSERT INTO {_schema}.items (key, taken, payload) VALUES ($1, false, '1')", key);
        var take = $"""
            UPDATE {_schema}.items SET taken = true
            WHERE id = (SELECT id FROM {_schema}.items WHERE key = $1 AND NOT taken ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id, payload
            """;
        object? id;
        while ((id = await RunAsync(take, key)) is null)
        {
            // Others have taken every item that it could see.
        }

        await RunAsync($"DELETE FROM {_schema}.items WHERE id = $1", id);
    }

    public async Task PrintHandOffAsync(Func<Coordinator, Acquire> ours, bool smoke)
    {
        await using Coordinator holder = NewNode(), waiter = NewNode();
        var (own, theirs) = (await StoreTimes.HandOffAsync(ours(holder), ours(waiter), smoke), await StoreTimes.HandOffAsync(Theirs("holder"), Theirs("waiter"), smoke));
        Console.WriteLine($"| Hand-off to another node, beside DistributedLock.Postgres | {own:F2} ms | {theirs:F2} ms | {own / theirs:F1}× its time | at most 3× |");

        Acquire Theirs(string client)
        {
            var mutex = new PostgresDistributedLock(new PostgresAdvisoryLockKey(_schema, allowHashing: true), $"{connectionString};Application Name={client}");
            return async () => await mutex.AcquireAsync();
        }
    }

    public Task<(Coordinator Node, Func<long> Statements, Func<Task<long>> Connections)> NewWatchedNodeAsync()
    {
        // Npgsql traces each call, and one of ours has at most three statements. This counts the other nodes of the process too.
        var (name, count) = ($"{_schema}_{_owned.Count}", 0L);
        var listener = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "Npgsql",
            Sample = (ref _) => ActivitySamplingResult.PropagationData,
            ActivityStarted = _ => Interlocked.Add(ref count, 3),
        };
        ActivitySource.AddActivityListener(listener);
        _owned.Push(listener);
        return Task.FromResult<(Coordinator, Func<long>, Func<Task<long>>)>(
            (NewNode(name), () => Interlocked.Read(ref count), async () => (long)(await RunAsync("SELECT count(*) FROM pg_stat_activity WHERE application_name = $1", name))!));
    }

    public async ValueTask DisposeAsync()
    {
        await RunAsync($"DROP SCHEMA {_schema} CASCADE");
        _owned.ToList().ForEach(static owned => owned.Dispose());
        await _byHand.DisposeAsync();
    }

    private PostgresCoordinator NewNode(string application)
    {
        var source = NpgsqlDataSource.Create($"{connectionString};Application Name={application}");
        _owned.Push(source);
        return new PostgresCoordinator(source, new() { Schema = _schema });
    }

    private async Task<object?> RunAsync(string sql, params object[] values)
    {
        await using var command = _byHand.CreateCommand(sql);
        Array.ForEach(values, value => command.Parameters.AddWithValue(value));
        return await command.ExecuteScalarAsync();
    }
}
