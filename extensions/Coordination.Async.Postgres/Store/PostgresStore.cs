using System.Data;
using System.Diagnostics;

namespace Coordination.Async.Postgres;

/// <summary>A schema of a PostgreSQL database, as one node uses it.</summary>
/// <remarks>A busy node keeps its connection, so that renewals never queue for the pool behind the user's own work.</remarks>
internal sealed class PostgresStore : ISqlStore
{
    // A smaller pool has no connection to spare, either for keeping or for listening.
    private const int RoomyPool = 10;

    private static readonly TimeSpan ShortestPatience = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan LongestPatience = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan TimeToConnect = TimeSpan.FromSeconds(3);

    private readonly NpgsqlDataSource _source;
    private readonly NpgsqlMultiHostDataSource? _hosts;
    private readonly PostgresSchema _schema;
    private readonly PostgresListener _listener;
    private readonly bool _keepsConnection;
    private readonly long _lease;
    private readonly TimeSpan _firstPatience;
    private readonly string _apply;
    private StoreConnection? _kept;
    private volatile bool _hasTables;
    private volatile bool _hasAddFunction;

    // How long a call may take before its connection counts as silent. It doubles each time, so a server that is only slow gets through.
    private TimeSpan _patience;

    public PostgresStore(NpgsqlDataSource source, PostgresSchema schema, LeaseTimes times)
    {
        var settings = new NpgsqlConnectionStringBuilder(source.ConnectionString);
        _hosts = source as NpgsqlMultiHostDataSource;
        (_source, _schema, Database) = (_hosts?.WithTargetSession(TargetSessionAttributes.Primary) ?? source, schema, settings.Database ?? settings.Username);
        (_keepsConnection, _lease) = (!settings.Multiplexing && (!settings.Pooling || settings.MaxPoolSize >= RoomyPool), Command.Microseconds(times.Lease));
        _listener = new PostgresListener(_source, schema, times, canListen: _keepsConnection);
        _patience = _firstPatience = TimeSpan.FromTicks(Math.Clamp(times.Heartbeat.Ticks, ShortestPatience.Ticks, LongestPatience.Ticks / 4));
        _apply = $"SELECT * FROM {schema.Quoted}.coord_apply_1($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)";
    }

    public string Name => "PostgreSQL";

    /// <summary>Null if the connection string leaves it to the environment.</summary>
    public string? Database { get; }

    public async Task<Reply> ApplyAsync(Batch batch)
    {
        var (rows, hints, start) = (new List<Row>(), new List<long>(), Stopwatch.GetTimestamp());
        object[] values =
        [
            batch.Node, batch.Number, _lease, batch.IsDurable, batch.Sweeps, Batch.MostBytes, Column(static each => (short)each.Verb), Column(static each => each.Address.Key),
            Column(static each => each.Address.Label), Column(static each => each.A), Column(static each => each.B), Column(static each => each.C), Column(static each => each.Payload),
        ];
        await CallAsync(_apply, values, row =>
        {
            if (row.GetInt32(0) is var command and not -2)
            {
                rows.Add(new Row(command, row.GetInt64(1), row.GetInt64(2), row.IsDBNull(3) ? null : row.GetFieldValue<byte[]>(3)));
            }
            else
            {
                hints.Add(row.GetInt64(1));
            }
        }).ConfigureAwait(false);

        // Only this shows that the server is quick again. The recovery that follows a timeout always is.
        _patience = batch.Commands.Count > 0 ? TimeSpan.FromTicks(Math.Clamp(2 * Stopwatch.GetElapsedTime(start).Ticks, _firstPatience.Ticks, LongestPatience.Ticks)) : _patience;
        return new Reply((BatchStatus)rows[^1].X, [.. rows.SkipLast(1).OrderBy(static row => (row.Command, row.X == 0, row.X))], hints, NextChore: rows[^1].Y);

        T[] Column<T>(Func<Command, T> pick) => [.. batch.Commands.Select(pick)];
    }

    public async Task<Recovery> RecoverAsync(RecoveryRequest request)
    {
        var found = default(Recovery);
        await CallAsync(
            $"SELECT * FROM {_schema.Quoted}.coord_recover_1($1, $2, $3, $4, $5, $6)",
            [request.Node, request.Number, _lease, request.Places, request.Items, request.IsLast],
            row => found = new Recovery(row.GetInt64(0), row.GetInt64(1), row.GetFieldValue<int[]>(2), row.GetFieldValue<long[]>(3), row.GetFieldValue<long[]>(4), row.GetFieldValue<long[]>(5))).ConfigureAwait(false);
        return found!;
    }

    public async Task<int[]> LookAsync(IReadOnlyList<Interest> interests)
    {
        int[] woken = [];
        await CallAsync(
            $"SELECT {_schema.Quoted}.coord_look_1($1, $2, $3, $4)",
            [
                Column(static each => (short)each.Kind), Column(static each => each.Key),
                Column(static each => each.Kind == InterestKind.Place ? each.Hint : each.Seen.Version), Column(static each => each.Seen.Digest),
            ],
            row => woken = row.GetFieldValue<int[]>(0)).ConfigureAwait(false);
        return woken;

        T[] Column<T>(Func<Interest, T> pick) => [.. interests.Select(pick)];
    }

    /// <summary>It asks on the user's own connection, as every other one of the pool may be in such a transaction too.</summary>
    public async Task<bool> CanAddAsync(NpgsqlTransaction transaction, CancellationToken token)
    {
        if (!_hasAddFunction)
        {
            using var find = new NpgsqlCommand(
                "SELECT true FROM pg_catalog.pg_proc JOIN pg_catalog.pg_namespace ON pg_namespace.oid = pronamespace WHERE nspname = $1 AND proname = 'coord_add_1'", transaction.Connection, transaction);
            find.Parameters.AddWithValue(_schema.Name);
            _hasAddFunction = await find.ExecuteScalarAsync(token).ConfigureAwait(false) is true;
        }

        return _hasAddFunction;
    }

    /// <summary>Adds an item in the user's transaction. Its errors are Npgsql's own, as for the user's other statements.</summary>
    public async Task AddAsync(NpgsqlTransaction transaction, SqlAddress address, byte[] payload, long lifetime, CancellationToken token)
    {
        using var add = new NpgsqlCommand($"SELECT {_schema.Quoted}.coord_add_1($1, $2, $3, $4)", transaction.Connection, transaction);
        Array.ForEach<object>([address.Key, address.Label, lifetime, payload], value => add.Parameters.AddWithValue(value));
        try
        {
            await add.ExecuteNonQueryAsync(token).ConfigureAwait(false);
        }
        catch (PostgresException error) when (Explain(error) is { InnerException: null } laterFormat)
        {
            throw laterFormat;
        }
    }

    public Task ListenAsync(IHintSink sink, CancellationToken token) => _listener.RunAsync(sink, token);

    public StoreException Explain(Exception error) => PostgresErrors.Explain(error, _schema);

    public ValueTask RestAsync() => Interlocked.Exchange(ref _kept, null)?.DisposeAsync() ?? default;

    public ValueTask DisposeAsync() => RestAsync();

    private async Task CallAsync(string sql, object[] values, Action<NpgsqlDataReader> read)
    {
        // With Keepalive, Npgsql closes a dead connection in the background.
        await (_kept?.Connection.FullState is null or ConnectionState.Open ? Task.CompletedTask : RestAsync().AsTask()).ConfigureAwait(false);
        var (kept, stop) = (Interlocked.Exchange(ref _kept, null), new CancellationTokenSource());
        var opening = kept is null ? StoreConnection.OpenAsync(_source, stop.Token) : Task.FromResult(kept);
        var call = TryCallAsync(opening, isNew: kept is null, sql, values, read, stop.Token);
        try
        {
            _kept = await call.WaitAsync(kept is null ? _patience + TimeToConnect : _patience).ConfigureAwait(false);
        }
        catch (TimeoutException) when (!call.IsFaulted)
        {
            var isOpen = opening.IsCompletedSuccessfully;
            _patience = _patience * 2 < LongestPatience ? _patience * 2 : LongestPatience;
            _ = AbandonAsync(call, stop);

            // The pool's idle connections have probably fallen silent too.
            (isOpen ? _source : null)?.Clear();
            throw new TimeoutException(isOpen ? "The server gave no answer in time." : "No connection came in time: the server is silent, or all those of the pool are in use.");
        }
        finally
        {
            // Npgsql would go on taking a promoted standby for a standby for ten seconds, which is most of a lease.
            (call.IsCompletedSuccessfully ? null : _hosts)?.ClearDatabaseStates();
        }
    }

    /// <summary>A cancelled wait for a synchronous standby ends in success, so the result must count for nothing.</summary>
    private static async Task AbandonAsync(Task<StoreConnection?> call, CancellationTokenSource stop)
    {
        await StoreConnection.CancelAsync(stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await ((Task)call).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await (call is { IsCompletedSuccessfully: true, Result: { } late } ? late.DisposeAsync().AsTask() : Task.CompletedTask).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>Gives the connection, if it is to be kept.</summary>
    private async Task<StoreConnection?> TryCallAsync(Task<StoreConnection> opening, bool isNew, string sql, object[] values, Action<NpgsqlDataReader> read, CancellationToken token)
    {
        var connection = await opening.ConfigureAwait(false);
        var keeps = false;
        try
        {
            _ = isNew && _keepsConnection && await connection.IsDirectAsync(token).ConfigureAwait(false);
            if (!_hasTables)
            {
                await _schema.EnsureAsync(connection.Connection, token).ConfigureAwait(false);
                _hasTables = true;
            }

            await connection.CallAsync(sql, values, read, token).ConfigureAwait(false);
            return (keeps = _keepsConnection) ? connection : null;
        }
        catch (InvalidOperationException error) when (connection.Connection.FullState is ConnectionState.Closed or ConnectionState.Broken)
        {
            throw new NpgsqlException("The connection has been closed.", error);
        }
        catch (PostgresException error)
        {
            // The schema may have been dropped, or another server may now be the primary.
            _hasTables &= !error.SqlState.StartsWith("42", StringComparison.Ordinal) && error.SqlState != PostgresErrorCodes.InvalidSchemaName;
            if (error.SqlState == PostgresErrorCodes.ReadOnlySqlTransaction)
            {
                _source.Clear();
            }

            throw;
        }
        finally
        {
            if (!keeps)
            {
                await connection.DisposeAsync().ConfigureAwait(false);
            }
        }
    }
}
