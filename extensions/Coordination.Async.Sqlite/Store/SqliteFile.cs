using System.Diagnostics;
using System.Globalization;
using SQLitePCL;

namespace Coordination.Async.Sqlite;

/// <summary>An open connection, with its prepared statements. One thread uses it at a time.</summary>
internal sealed class SqliteFile : IDisposable
{
    private static readonly TimeSpan LongestBusy = TimeSpan.FromSeconds(2);
    private static readonly string[] Keywords = ["Data Source=", "DataSource=", "Filename="];

    private readonly SqliteConnection _connection;
    private readonly Dictionary<string, SqliteCommand> _prepared = [];
    private bool? _isDurable;

    public SqliteFile(string path)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        _connection = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = path, Pooling = false, DefaultTimeout = (int)LongestBusy.TotalSeconds }.ToString());
        _connection.Open();
    }

    public static string FullPathOf(string path)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        return path == ":memory:" ? throw new ArgumentException("A coordinator needs a file. For one without, use InMemoryCoordinator.", nameof(path))
            : Array.Exists(Keywords, keyword => path.Contains(keyword, StringComparison.OrdinalIgnoreCase)) || path.StartsWith("file:", StringComparison.Ordinal)
                ? throw new ArgumentException("This is a connection string or a URI. Give only the file's path.", nameof(path))
            : path.StartsWith("~/", StringComparison.Ordinal) ? throw new ArgumentException("Only a shell expands ~. Give the folder's path.", nameof(path))
            : Path.GetFullPath(path);
    }

    /// <summary>Whether the file that has this path now knows the node. A connection goes on using one that has been deleted or replaced.</summary>
    public static bool HasNode(string path, long node)
    {
        try
        {
            using var fresh = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = path, Mode = SqliteOpenMode.ReadWrite, Pooling = false, DefaultTimeout = 1 }.ToString());
            fresh.Open();
            using var find = new SqliteCommand("SELECT 1 FROM coord_nodes WHERE id = $1", fresh) { Parameters = { new SqliteParameter("$1", node) } };
            return find.ExecuteScalar() is not null;
        }
        catch (SqliteException error) when (error.SqliteErrorCode is raw.SQLITE_ERROR or raw.SQLITE_CANTOPEN)
        {
            return File.Exists(path) && error.SqliteErrorCode == raw.SQLITE_CANTOPEN;
        }
    }

    /// <summary>Runs statements that have no parameters, and are not worth keeping.</summary>
    public void Run(string sql) => SqliteException.ThrowExceptionForRC(raw.sqlite3_exec(_connection.Handle, sql), _connection.Handle);

    /// <summary>Gives the number of rows that changed. The parameters are $1, $2 and so on.</summary>
    public int Execute(string sql, params ReadOnlySpan<object?> values) => Prepare(sql, values).ExecuteNonQuery();

    /// <summary>The first column of the first row, or null.</summary>
    public long? Number(string sql, params ReadOnlySpan<object?> values) => Prepare(sql, values).ExecuteScalar() as long?;

    public List<T> Query<T>(string sql, Func<SqliteDataReader, T> read, params ReadOnlySpan<object?> values)
    {
        using var reader = Prepare(sql, values).ExecuteReader();
        var rows = new List<T>();
        while (reader.Read())
        {
            rows.Add(read(reader));
        }

        return rows;
    }

    /// <summary>Runs <paramref name="body"/> in one transaction. If that throws, dispose this, which rolls it back.</summary>
    /// <param name="isDurable">Whether the commit waits for the disk.</param>
    /// <param name="body">Writes.</param>
    public T Write<T>(bool isDurable, Func<T> body)
    {
        if (_isDurable != isDurable)
        {
            Run(isDurable ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
            _isDurable = isDurable;
        }

        RunWhenFree("BEGIN IMMEDIATE");
        return Commit(body());
    }

    public T Read<T>(Func<T> body)
    {
        Execute("BEGIN");
        return Commit(body());
    }

    /// <summary>The driver and SQLite both back off for up to 100 ms or more, in which a busy process would starve this one.</summary>
    public void RunWhenFree(string sql)
    {
        var (start, spinner) = (Stopwatch.GetTimestamp(), default(SpinWait));
        int result;
        while (((result = raw.sqlite3_exec(_connection.Handle, sql)) & 0xFF) == raw.SQLITE_BUSY && Stopwatch.GetElapsedTime(start) < LongestBusy)
        {
            spinner.SpinOnce();
        }

        SqliteException.ThrowExceptionForRC(result, _connection.Handle);
    }

    public void Dispose()
    {
        _prepared.Values.ToList().ForEach(static command => command.Dispose());
        _connection.Dispose();
    }

    private T Commit<T>(T result)
    {
        Execute("COMMIT");
        return result;
    }

    private SqliteCommand Prepare(string sql, ReadOnlySpan<object?> values)
    {
        if (!_prepared.TryGetValue(sql, out var command))
        {
            _prepared[sql] = command = new SqliteCommand(sql, _connection);
            for (var i = 1; i <= values.Length; i++)
            {
                command.Parameters.AddWithValue("$" + i.ToString(CultureInfo.InvariantCulture), null);
            }
        }

        for (var i = 0; i < values.Length; i++)
        {
            command.Parameters[i].Value = values[i] ?? DBNull.Value;
        }

        return command;
    }
}
