using System.Net.Sockets;

namespace Coordination.Async.Postgres;

/// <summary>What the exceptions of Npgsql and the server mean.</summary>
internal static class PostgresErrors
{
    // Raised by the store's functions. The message is the format's number.
    private const string LaterFormat = "CA001";

    // Classes and codes: the connection, a deadlock, resources, limits, a lock's timeout, a shutdown, a standby, and I/O.
    private static readonly string[] Passing = ["08", "40", "53", "54000", "55P03", "55006", "57", "25006", "25P03", "58000", "58030"];

    public static StoreException Explain(Exception error, PostgresSchema schema)
    {
        var store = schema.Description;
        if (error is not PostgresException answer)
        {
            return error as StoreException
                ?? (error is NpgsqlException or TimeoutException or IOException or SocketException or OperationCanceledException && !error.Message.Contains("password", StringComparison.Ordinal)
                    ? new(FaultKind.Outage, $"{store} is out of reach. {error.Message}", error, mayBeApplied: true)
                    : new(FaultKind.Lasting, $"{store} cannot be used. {error.Message}", error, mayBeApplied: true));
        }

        // The server has rolled back after an error. After worse, or an error of a pooler, the commit may have come first.
        var mayBeApplied = answer.InvariantSeverity != "ERROR" || answer.SqlState.StartsWith("08", StringComparison.Ordinal);
        var (kind, cause) = answer.SqlState switch
        {
            PostgresErrorCodes.DiskFull => (FaultKind.Full, "cannot be written, as the server's disk is full. What it holds is kept."),
            PostgresErrorCodes.InsufficientPrivilege => (FaultKind.Lasting,
                "cannot be used, as this role lacks a permission. It needs USAGE on the schema and all rights on its tables, functions and sequence; and to make them, CREATE."),
            PostgresErrorCodes.DataCorrupted or PostgresErrorCodes.IndexCorrupted or PostgresErrorCodes.UndefinedFile => (FaultKind.Lasting, "is corrupt. Reindex it, or restore it from a backup."),
            PostgresErrorCodes.UndefinedTable or PostgresErrorCodes.UndefinedFunction or PostgresErrorCodes.InvalidSchemaName => (FaultKind.Lasting, "has lost some of its tables or functions."),

            // PgBouncer refuses a login with the code of a broken connection.
            var code when Array.Exists(Passing, code.StartsWith) && !answer.MessageText.Contains("authentication failed", StringComparison.Ordinal)
                && !answer.MessageText.StartsWith("no such ", StringComparison.Ordinal) => (FaultKind.Outage, "is out of reach."),
            _ => (FaultKind.Lasting, "cannot be used."),
        };
        return answer.SqlState == LaterFormat ? StoreException.LaterFormat(store, answer.MessageText) : new(kind, $"{store} {cause} {answer.SqlState}: {answer.MessageText}", error, mayBeApplied);
    }
}
