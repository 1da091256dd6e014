using System.Buffers;

namespace Coordination.Async.Postgres;

/// <summary>The schema of a store, and the making of its tables and functions. They are stored data: see docs/sql.md before changing them.</summary>
internal sealed class PostgresSchema
{
    private static readonly SearchValues<char> Allowed = SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-");

    /// <param name="name">The option <c>Schema</c>. A statement cannot take it as a parameter, so it is kept to characters that need no escaping.</param>
    /// <param name="paramName">The parameter that has the options.</param>
    public PostgresSchema(string? name, string paramName) => Name = name is { Length: > 0 and <= 63 } && !name.AsSpan().ContainsAnyExcept(Allowed)
        ? name
        : throw new ArgumentException("Schema must be 1 to 63 ASCII letters, digits, underscores and hyphens.", paramName);

    /// <summary>It is also the channel of the store's hints.</summary>
    public string Name { get; }

    public string Quoted => $"\"{Name}\"";

    public string Description => $"The PostgreSQL schema '{Name}'";

    /// <summary>Makes what is missing. Where all is there, it needs no right to create anything.</summary>
    public async Task EnsureAsync(NpgsqlConnection connection, CancellationToken token)
    {
        if (!await ExistsAsync(connection, token).ConfigureAwait(false))
        {
            // It is one statement, so that a node that falls silent holds no lock. That lock makes nodes that start together take turns.
            using var create = new NpgsqlBatch(connection) { Timeout = 0 };
            create.BatchCommands.Add(new NpgsqlBatchCommand("BEGIN ISOLATION LEVEL READ COMMITTED"));
            create.BatchCommands.Add(new NpgsqlBatchCommand($"""
                DO $setup$ BEGIN
                PERFORM pg_advisory_xact_lock(hashtext('Coordination.Async'), hashtext('{Name}'));
                IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '{Name}') THEN CREATE SCHEMA {Quoted}; END IF;
                IF EXISTS (SELECT FROM pg_tables WHERE schemaname = '{Name}' AND tablename = 'coord_format') THEN RETURN; END IF;
                SET LOCAL search_path = {Quoted}, pg_temp;
                {Script("tables")}
                {Script("nodes")}
                {Script("items")}
                {Script("commands")}
                END $setup$
                """));
            create.BatchCommands.Add(new NpgsqlBatchCommand("COMMIT"));
            await create.ExecuteNonQueryAsync(token).ConfigureAwait(false);
            await ExistsAsync(connection, token).ConfigureAwait(false);
        }
    }

    private static string Script(string name)
    {
        using var reader = new StreamReader(typeof(PostgresSchema).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }

    /// <summary>It throws for a later format.</summary>
    private async Task<bool> ExistsAsync(NpgsqlConnection connection, CancellationToken token)
    {
        // The functions find their tables by the name that the schema had when they were made.
        using var exists = new NpgsqlCommand(
            """
            SELECT format('search_path=%I, pg_temp', nspname) = ANY (proconfig) FROM pg_catalog.pg_proc JOIN pg_catalog.pg_namespace ON pg_namespace.oid = pronamespace
            WHERE nspname = $1 AND proname LIKE 'coord\_apply\_%'
            """,
            connection)
        { CommandTimeout = 0 };
        exists.Parameters.AddWithValue(Name);
        if (await exists.ExecuteScalarAsync(token).ConfigureAwait(false) is not bool hasItsName)
        {
            return false;
        }

        if (!hasItsName)
        {
            throw new StoreException(FaultKind.Lasting, $"{Description} has been renamed, and its functions still use the tables of its old name. Give it that name again.");
        }

        using var read = new NpgsqlCommand($"SELECT version FROM {Quoted}.coord_format", connection) { CommandTimeout = 0 };
        var format = await read.ExecuteScalarAsync(token).ConfigureAwait(false) as int?;
        return format > StoreException.Format ? throw StoreException.LaterFormat(Description, format) : true;
    }
}
