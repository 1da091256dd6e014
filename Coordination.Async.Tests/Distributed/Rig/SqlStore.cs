using System.Data.Common;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Coordination.Async.Sqlite;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;
using Npgsql;

namespace Coordination.Async.Tests.Distributed;

/// <summary>One test's SQLite file or PostgreSQL schema, and a way to look into it.</summary>
/// <param name="name">What no other test has.</param>
/// <param name="port">PostgreSQL's, or 0 for SQLite.</param>
public sealed class SqlStore(string name, int port) : IDisposable
{
    private readonly List<NpgsqlDataSource> _sources = [];

    public string Folder => Path.Combine(Path.GetTempPath(), name);

    public string File => Path.Combine(Folder, "state.db");

    /// <summary>Null for SQLite.</summary>
    public NpgsqlDataSource Admin => port == 0 ? null : field ??= NewSource();

    public NpgsqlDataSource NewSource(int? through = null, string settings = "") => NewSource(PostgresProcess.ConnectionString(through ?? port, settings));

    public NpgsqlDataSource NewSource(string connectionString)
    {
        var source = NpgsqlDataSource.Create(connectionString);
        lock (_sources)
        {
            _sources.Add(source);
        }

        return source;
    }

    public Coordinator NewNode(TimeSpan lease, NpgsqlDataSource source = null, ILoggerFactory loggers = null) => port == 0
        ? new SqliteCoordinator(File, new() { LeaseTime = lease, LoggerFactory = loggers })
        : new PostgresCoordinator(source ?? NewSource(), new() { Schema = name, LeaseTime = lease, LoggerFactory = loggers });

    /// <summary>The first column of each row. A dot before a table's name stands for the schema.</summary>
    public List<object> Query(string sql)
    {
        using DbConnection connection = port == 0 ? new SqliteConnection($"Data Source={File};Pooling=false") : Admin.CreateConnection();
        connection.Open();
        using var command = connection.CreateCommand();
        command.CommandText = sql.Replace(" .coord_", port == 0 ? " coord_" : $" \"{name}\".coord_", StringComparison.Ordinal);
        using var reader = command.ExecuteReader();
        return [.. reader.Cast<DbDataRecord>().Select(row => row[0])];
    }

    /// <summary>The labels of all places, values, triggers and items.</summary>
    public string[] Labels()
    {
        var exists = port == 0
            ? System.IO.File.Exists(File) && Query("SELECT 1 FROM sqlite_master WHERE name = 'coord_items'").Count > 0
            : Query($"SELECT 1 FROM pg_tables WHERE schemaname = '{name}'").Count > 0;
        return exists ? [.. Query("SELECT label FROM .coord_places UNION ALL SELECT label FROM .coord_cells UNION ALL SELECT label FROM .coord_items").Cast<string>()] : [];
    }

    public void Dispose()
    {
        _sources.ForEach(source => source.Dispose());
        if (Directory.Exists(Folder))
        {
            Directory.Delete(Folder, recursive: true);
        }
    }
}
