using System.Reflection;
using Coordination.Async.Hosting;
using Coordination.Async.Sqlite;
using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace Coordination.Async.Benchmarks;

/// <summary>By hand, callers take turns at one connection. With one each they would spend their time backing off.</summary>
internal sealed class SqliteBench : ISqlBench
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();
    private readonly SemaphoreSlim _turn = new(1);
    private readonly Dictionary<string, SqliteCommand> _prepared = [];
    private readonly SqliteConnection _connection;

    public SqliteBench() => _connection = new SqliteConnection($"Data Source={Path.Combine(_folder.FullName, "by-hand.db")};Pooling=false");

    private string Ours => Path.Combine(_folder.FullName, "ours.db");

    public Task CreateTablesAsync()
    {
        _connection.Open();
        return RunAsync("""
            PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            CREATE TABLE counter (id INTEGER PRIMARY KEY, count INTEGER); INSERT INTO counter VALUES (1, 0);
            CREATE TABLE items (id INTEGER PRIMARY KEY, key TEXT, taken INTEGER, payload BLOB); CREATE INDEX ready ON items (key, id) WHERE taken = 0
            """);
    }

    public Coordinator NewNode() => new SqliteCoordinator(Ours);

    public Task UpdateAsync() => RunAsync("UPDATE counter SET count = count + 1 WHERE id = 1");

    public async Task AddTakeAndCompleteAsync(string key)
    {
        await RunAsync("INSERT INTO items VALUES (NULL, $1, 0, x'31')", key);
        var id = await RunAsync("UPDATE items SET taken = 1 WHERE id = (SELECT id FROM items WHERE key = $1 AND taken = 0 ORDER BY id LIMIT 1) RETURNING id, payload", key);
        await RunAsync("DELETE FROM items WHERE id = $1", id);
    }

    public async Task PrintHandOffAsync(Func<Coordinator, Acquire> ours, bool smoke)
    {
        // Under another path, a node is not known to be in this process.
        var link = Directory.CreateSymbolicLink(Path.Combine(_folder.FullName, "link"), _folder.FullName);
        await using Coordinator holder = NewNode(), near = NewNode(), far = new SqliteCoordinator(Path.Combine(link.FullName, "ours.db"));
        Console.WriteLine($"| Hand-off to a node in the same process | {await StoreTimes.HandOffAsync(ours(holder), ours(near), smoke):F2} ms | | | |");
        var times = await StoreTimes.HandOffsAsync(ours(holder), ours(far), smoke);
        Console.WriteLine($"| Hand-off as to another process | {Scoreboard.Median(times):F0} ms, at most {times.Max():F0} | | | within 50 ms |");
    }

    public async Task<(Coordinator Node, Func<long> Statements, Func<Task<long>> Connections)> NewWatchedNodeAsync()
    {
        var (node, count) = (NewNode(), 0L);
        await node.GetValue<int>("opens").GetAsync();
        var connection = (SqliteConnection)"_node._exchange._store._file._connection".Split('.')
            .Aggregate((object)node, (owner, name) => owner.GetType().GetField(name, BindingFlags.Instance | BindingFlags.NonPublic)!.GetValue(owner)!);
        raw.sqlite3_trace(connection.Handle, (delegate_trace)((_, _) => Interlocked.Increment(ref count)), null);
        return (node, () => Interlocked.Read(ref count), () => Task.FromResult(connection.State == System.Data.ConnectionState.Open ? 1L : 0));
    }

    public ValueTask DisposeAsync()
    {
        _connection.Dispose();
        _turn.Dispose();
        _folder.Delete(recursive: true);
        return default;
    }

    private async Task<object?> RunAsync(string sql, object? value = null)
    {
        await _turn.WaitAsync();
        try
        {
            if (!_prepared.TryGetValue(sql, out var command))
            {
                _prepared[sql] = command = new SqliteCommand(sql, _connection) { Parameters = { new SqliteParameter("$1", null) } };
            }

            command.Parameters[0].Value = value ?? DBNull.Value;
            return command.ExecuteScalar();
        }
        finally
        {
            _turn.Release();
        }
    }
}
