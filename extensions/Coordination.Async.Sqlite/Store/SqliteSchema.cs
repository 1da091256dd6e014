namespace Coordination.Async.Sqlite;

/// <summary>The tables. They are stored data: see docs/sql.md before changing them.</summary>
internal static class SqliteSchema
{
    private const string Tables = """
        CREATE TABLE coord_format (version INTEGER NOT NULL);
        CREATE TABLE coord_state (last_token INTEGER NOT NULL, hint_count INTEGER NOT NULL, hints BLOB NOT NULL);
        CREATE TABLE coord_nodes (id INTEGER PRIMARY KEY, expires INTEGER NOT NULL, first INTEGER NOT NULL, number INTEGER NOT NULL, applied INTEGER NOT NULL, refused TEXT NOT NULL);
        CREATE TABLE coord_places (key BLOB NOT NULL, token INTEGER NOT NULL, label TEXT NOT NULL, node INTEGER NOT NULL, permits INTEGER NOT NULL, granted INTEGER NOT NULL,
            PRIMARY KEY (key, token)) WITHOUT ROWID;
        CREATE TABLE coord_cells (key BLOB PRIMARY KEY NOT NULL, label TEXT NOT NULL, version INTEGER NOT NULL, digest INTEGER NOT NULL, expires INTEGER, payload BLOB NOT NULL);
        CREATE INDEX coord_cells_expires ON coord_cells (expires) WHERE expires IS NOT NULL;
        CREATE TABLE coord_items (id INTEGER PRIMARY KEY, key BLOB NOT NULL, label TEXT NOT NULL, due INTEGER NOT NULL, holder INTEGER, attempts INTEGER NOT NULL, expires INTEGER,
            payload BLOB NOT NULL);
        CREATE INDEX coord_items_due ON coord_items (key, due, id);
        CREATE INDEX coord_items_holder ON coord_items (holder) WHERE holder IS NOT NULL;
        CREATE INDEX coord_items_expires ON coord_items (expires) WHERE expires IS NOT NULL;
        """;

    // A tool that resets a test's database deletes these too.
    private const string FirstRows = """
        INSERT INTO coord_format SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM coord_format);
        INSERT INTO coord_state SELECT 0, 0, zeroblob(3200) WHERE NOT EXISTS (SELECT 1 FROM coord_state);
        """;

    /// <summary>Opens the file, and makes the tables unless they are there. A file of a later format is left as it is.</summary>
    public static SqliteFile Open(string path)
    {
        var file = new SqliteFile(path);
        try
        {
            var exists = Exists(file, path);

            // With a write-ahead log, readers never wait for the writer. Only fullfsync reaches the disk on macOS.
            file.RunWhenFree("PRAGMA journal_mode = WAL");
            file.Run("PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 16777216");
            _ = (exists && file.Number("SELECT 1 FROM coord_format, coord_state") is not null) || file.Write(isDurable: true, () =>
            {
                file.Run(Exists(file, path) ? FirstRows : Tables + FirstRows);
                return true;
            });
            return file;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    public static void RequireKnown(long? format, string path)
    {
        if (format != StoreException.Format)
        {
            throw format > StoreException.Format
                ? StoreException.LaterFormat($"The SQLite file '{path}'", format)
                : new StoreException(FaultKind.Outage, $"The tables of the SQLite file '{path}' have been emptied.");
        }
    }

    private static bool Exists(SqliteFile file, string path)
    {
        var exists = file.Number("SELECT count(*) FROM sqlite_master WHERE name = 'coord_format'") > 0;
        if (exists)
        {
            RequireKnown(file.Number("SELECT version FROM coord_format") ?? StoreException.Format, path);
        }

        return exists;
    }
}
