namespace Coordination.Async.Sqlite;

/// <summary>Runs the commands of one transaction. <see cref="Verb"/> says what each does.</summary>
/// <param name="file">The connection, with its transaction open.</param>
/// <param name="node">The node that sent them.</param>
/// <param name="now">In microseconds since 1970.</param>
/// <param name="lastToken">The last that was given out.</param>
internal sealed class SqliteCommands(SqliteFile file, long node, long now, long lastToken)
{
    // How long a trigger that is not set keeps its edge, for waiters that have yet to look.
    private const long EdgeLifetime = TimeSpan.MicrosecondsPerDay;
    private const int MostMadeDue = 1000;

    private int _index;
    private long _bytes;

    public List<Row> Rows { get; } = [];

    public List<int> Refused { get; } = [];

    public HashSet<long> Hints { get; } = [];

    public long LastToken { get; private set; } = lastToken;

    public void Run(int index, Command command)
    {
        _index = index;
        var key = command.Address.Key;
        switch (command.Verb)
        {
            case Verb.Join or Verb.TryJoin:
                Join(key, command);
                break;
            case Verb.Leave:
                Leave(key, command.A);
                break;
            case Verb.Check:
                Rows.AddRange(file.Query("SELECT token, granted FROM coord_places WHERE key = $1 AND token = $2", row => new Row(index, row.GetInt64(0), row.GetInt64(1)), key, command.A));
                break;
            case Verb.Read:
                Rows.AddRange(file.Query("SELECT version, digest, length(payload), payload FROM coord_cells WHERE key = $1", ReadCell, key));
                break;
            case Verb.Take:
                Take(key, command.A);
                break;
            default:
                OnChanged(command, Change(key, command));
                break;
        }
    }

    public void Leave(byte[] key, long token)
    {
        file.Execute("DELETE FROM coord_places WHERE key = $1 AND token = $2", key, token);
        while (FirstWaiting(key) is var (next, permits) && CountHolders(key, next, permits) < permits)
        {
            file.Execute("UPDATE coord_places SET granted = 1 WHERE key = $1 AND token = $2", key, next);
            Hints.Add(next);
        }
    }

    private (long Token, long Permits)? FirstWaiting(byte[] key) =>
        file.Query("SELECT token, permits FROM coord_places WHERE key = $1 AND granted = 0 ORDER BY token LIMIT 1", static row => (row.GetInt64(0), row.GetInt64(1)), key) is [var first] ? first : null;

    private long? CountHolders(byte[] key, long before, long most) =>
        file.Number("SELECT count(*) FROM (SELECT 1 FROM coord_places WHERE key = $1 AND token < $2 LIMIT $3)", key, before, most);

    private void Join(byte[] key, Command command)
    {
        var isGranted = file.Number("SELECT count(*) < $2 AND count(*) = total(granted) FROM (SELECT granted FROM coord_places WHERE key = $1 LIMIT $2)", key, command.A) == 1;
        if (isGranted || command.Verb == Verb.Join)
        {
            file.Execute("INSERT INTO coord_places VALUES ($1, $2, $3, $4, $5, $6)", key, NextToken(), command.Address.Label, node, command.A, isGranted);
            Rows.Add(new Row(_index, LastToken, isGranted ? 1 : 0));
        }
    }

    /// <summary>It follows the clock, so it also grows when the file has been restored from a backup.</summary>
    private long NextToken() => LastToken = Math.Max(LastToken + 1, now);

    private Row ReadCell(SqliteDataReader row)
    {
        var isDeferred = _bytes > Batch.MostBytes && row.GetInt64(2) > 0;
        _bytes += row.GetInt64(2);
        return isDeferred ? new Row(_index, Row.Deferred) : new Row(_index, row.GetInt64(0), row.GetInt64(1), (byte[])row[3]);
    }

    private void Take(byte[] key, long most)
    {
        if (_bytes > Batch.MostBytes)
        {
            Rows.Add(new Row(_index, Row.Deferred));
            return;
        }

        file.Execute("UPDATE coord_items SET due = 0 WHERE id IN (SELECT id FROM coord_items WHERE key = $1 AND due BETWEEN 1 AND $2 LIMIT $3)", key, now, MostMadeDue);
        var ids = file.Query(
            "SELECT id FROM coord_items INDEXED BY coord_items_due WHERE key = $1 AND due = 0 AND (expires IS NULL OR expires > $2) ORDER BY id LIMIT $3", static row => row.GetInt64(0), key, now, most);
        foreach (var id in ids.TakeWhile(_ => _bytes <= Batch.MostBytes))
        {
            Rows.AddRange(file.Query(
                "UPDATE coord_items SET due = -1, holder = $2, attempts = attempts + 1 WHERE id = $1 RETURNING attempts, payload", row => new Row(_index, id, row.GetInt64(0), (byte[])row[1]), id, node));
            _bytes += Rows[^1].Payload!.Length;
        }

        if (ids.Count < most && _bytes <= Batch.MostBytes)
        {
            Rows.Add(new Row(_index, 0, file.Number("SELECT max(0, min(due) - $2) FROM coord_items WHERE key = $1 AND due > 0", key, now) ?? -1));
        }
    }

    /// <summary>Gives the number of rows that changed.</summary>
    private int Change(byte[] key, Command command) => command switch
    {
        { Verb: Verb.Write, A: > 0 } => file.Execute(
            "UPDATE coord_cells SET version = version + 1, digest = $4, payload = $5 WHERE key = $1 AND version = $2 AND digest = $3", key, command.A, command.B, command.C, command.Payload),
        { Verb: Verb.Write } => file.Execute(
            "INSERT INTO coord_cells VALUES ($1, $2, 1, $3, NULL, $4) ON CONFLICT (key) DO UPDATE SET version = version + 1, digest = $3, payload = $4 WHERE $5 < 0",
            key, command.Address.Label, command.C, command.Payload, command.A),
        { Verb: Verb.Set or Verb.Signal } => file.Execute(
            "INSERT INTO coord_cells VALUES ($1, $2, $3, $4 IS NULL, $4, x'') ON CONFLICT (key) DO UPDATE SET version = $3, digest = $4 IS NULL, expires = $4",
            key, command.Address.Label, NextToken(), command.Verb == Verb.Set ? null : now + EdgeLifetime),
        { Verb: Verb.Reset } => file.Execute("UPDATE coord_cells SET digest = 0, expires = $2 WHERE key = $1 AND digest = 1", key, now + EdgeLifetime),
        { Verb: Verb.Add } => file.Execute(
            "INSERT INTO coord_items VALUES ($1, $2, $3, 0, NULL, 0, $4, $5)", NextToken(), key, command.Address.Label, command.A > 0 ? now + command.A : null, command.Payload),
        _ => Settle(command),
    };

    /// <summary>An item whose lifetime ends before it would be due again is deleted too.</summary>
    private int Settle(Command command) =>
        file.Execute("DELETE FROM coord_items WHERE id = $1 AND holder = $2 AND attempts = $3 AND ($4 OR expires <= $5)", command.A, node, command.B, command.Verb == Verb.Complete, now + command.C) > 0
            ? 1
            : file.Execute(
                "UPDATE coord_items SET holder = NULL, due = $4, attempts = attempts - $5 WHERE id = $1 AND holder = $2 AND attempts = $3",
                command.A, node, command.B, command.C > 0 ? now + command.C : 0, command.Verb == Verb.Decline);

    private void OnChanged(Command command, int rows)
    {
        if (rows == 0)
        {
            Refused.Add(_index);
            Rows.Add(new Row(_index, 0));
        }
        else if (command.Verb != Verb.Complete)
        {
            Hints.Add(command.Address.Hint);
        }
    }
}
