namespace Coordination.Async.Postgres;

/// <summary>An open connection that calls the store's functions. Each call is one transaction, in one round trip.</summary>
internal sealed class StoreConnection : IAsyncDisposable
{
    private readonly NpgsqlConnection _connection;
    private readonly Dictionary<string, NpgsqlBatch> _calls = [];
    private bool _mayPrepare;
    private bool _isReadCommitted;
    private volatile bool _isUnreplicated;

    private StoreConnection(NpgsqlConnection connection)
    {
        _connection = connection;
        connection.Notice += (_, e) => _isUnreplicated |= e.Notice.Routine == "SyncRepWaitForLSN";
    }

    public NpgsqlConnection Connection => _connection;

    public static async Task<StoreConnection> OpenAsync(NpgsqlDataSource source, CancellationToken token) => new(await source.OpenConnectionAsync(token).ConfigureAwait(false));

    /// <summary>
    /// Npgsql cancels a command by connecting to the server, and blocks meanwhile. If that is silent, a blocked pool thread would delay the callbacks
    /// of <c>Lost</c> just when they matter. So this takes a thread of its own, and no command is left to Npgsql's own timeout.
    /// </summary>
    public static Task CancelAsync(CancellationTokenSource source) => Task.Factory.StartNew(source.Cancel, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    /// <summary>False behind a pooler such as PgBouncer, which makes up a process id. The next transaction may then get another session.</summary>
    public async Task<bool> IsDirectAsync(CancellationToken token)
    {
        using var command = new NpgsqlCommand("SELECT CASE WHEN pg_backend_pid() = $1 THEN current_setting('transaction_isolation') END", _connection) { CommandTimeout = 0 };
        command.Parameters.AddWithValue(_connection.ProcessID);
        var isolation = await command.ExecuteScalarAsync(token).ConfigureAwait(false) as string;
        _isReadCommitted = isolation == "read committed";
        return _mayPrepare = isolation is not null;
    }

    /// <param name="sql">One statement.</param>
    /// <param name="values">Its parameters, whose types are the same in each call.</param>
    /// <param name="read">Called for each row.</param>
    /// <param name="token">If it fires, the outcome is not known, whatever the server then says.</param>
    public async Task CallAsync(string sql, object[] values, Action<NpgsqlDataReader> read, CancellationToken token)
    {
        if (_calls.TryGetValue(sql, out var batch))
        {
            for (var i = 0; i < values.Length; i++)
            {
                batch.BatchCommands[batch.BatchCommands.Count / 2].Parameters[i].Value = values[i];
            }
        }
        else
        {
            // The functions rely on seeing what others have just committed, whatever the database's default isolation.
            var call = new NpgsqlBatchCommand(sql);
            Array.ForEach(values, value => call.Parameters.AddWithValue(value));
            _calls[sql] = batch = new NpgsqlBatch(_connection) { Timeout = 0 };
            Array.ForEach<NpgsqlBatchCommand>(_isReadCommitted ? [call] : [new("BEGIN ISOLATION LEVEL READ COMMITTED"), call, new("COMMIT")], batch.BatchCommands.Add);
            await (_mayPrepare ? batch.PrepareAsync(token) : Task.CompletedTask).ConfigureAwait(false);
        }

        var reader = await batch.ExecuteReaderAsync(token).ConfigureAwait(false);
        await using (reader.ConfigureAwait(false))
        {
            while (await reader.ReadAsync(token).ConfigureAwait(false))
            {
                read(reader);
            }

            // This waits for the commit. Disposing the reader would too, but without the token, and might not report its failure.
            await reader.NextResultAsync(token).ConfigureAwait(false);
        }

        if (_isUnreplicated)
        {
            throw new NpgsqlException("The server stopped waiting for its synchronous standby, which may not have the commit.");
        }
    }

    public ValueTask DisposeAsync()
    {
        _calls.Values.ToList().ForEach(static batch => batch.Dispose());
        return _connection.DisposeAsync();
    }
}
