namespace Coordination.Async.Sqlite;

/// <summary>One transaction of a node: its lease, and the removal of dead nodes. <see cref="ISqlStore"/> describes the protocol.</summary>
/// <remarks>SQLite has one writer at a time, so nothing here can race. Times are microseconds of the machine's clock.</remarks>
internal sealed class NodeTransaction
{
    private const int MostSwept = 1000;

    private readonly SqliteFile _file;
    private readonly string _path;
    private readonly long _node;
    private readonly long _now = (DateTime.UtcNow - DateTime.UnixEpoch).Ticks / TimeSpan.TicksPerMicrosecond;
    private readonly long _lease;
    private readonly long _lastToken;
    private readonly SqliteCommands _commands;

    public NodeTransaction(SqliteFile file, string path, long node, LeaseTimes times)
    {
        (_file, _path, _node, _lease) = (file, path, node, Command.Microseconds(times.Lease));
        SqliteSchema.RequireKnown(file.Number("SELECT version FROM coord_format"), path);
        (_lastToken, HintCount) = file.Query("SELECT last_token, hint_count FROM coord_state", static row => (row.GetInt64(0), row.GetInt64(1))).Single();
        _commands = new SqliteCommands(file, node, _now, _lastToken);
    }

    public long HintCount { get; }

    public Reply Apply(Batch batch)
    {
        var chore = -1L;
        if (batch.Number > 0)
        {
            var others = RemoveDeadNodes();
            if (_file.Number("SELECT number FROM coord_nodes WHERE id = $1", _node) != batch.Number - 1)
            {
                return new Reply(BatchStatus.OutOfStep, [], _commands.Hints, chore);
            }

            chore = batch.Sweeps && Sweep() ? 0 : others is [] ? -1 : others.Min() - _now + 1;
        }

        for (var i = 0; i < batch.Commands.Count; i++)
        {
            _commands.Run(i, batch.Commands[i]);
        }

        if (batch.Number > 0)
        {
            _file.Execute(
                "UPDATE coord_nodes SET expires = $2, number = $3, applied = $3, refused = $4 WHERE id = $1", _node, _now + _lease, batch.Number, string.Join(',', _commands.Refused));
        }

        return new Reply(BatchStatus.Applied, _commands.Rows, _commands.Hints, chore);
    }

    public Recovery Recover(RecoveryRequest request)
    {
        RemoveDeadNodes();
        var (first, applied, refused) = _file.Query(
            """
            INSERT INTO coord_nodes VALUES ($1, $2, $3, $3, 0, '') ON CONFLICT (id) DO UPDATE SET expires = $2, number = $3
            RETURNING first, applied, refused
            """,
            static row => (row.GetInt64(0), row.GetInt64(1), row.GetString(2)),
            _node,
            _now + _lease,
            request.Number).Single();
        var (places, items) = Release(_node, [.. request.Places], [.. request.Items]);
        if (request.IsLast)
        {
            _file.Execute("DELETE FROM coord_nodes WHERE id = $1", _node);
        }

        return new Recovery(first, applied, Array.ConvertAll(refused.Split(',', StringSplitOptions.RemoveEmptyEntries), int.Parse), places, items, _commands.Hints);
    }

    public bool HasNews(Interest interest) => interest.Kind switch
    {
        InterestKind.Place => _file.Number("SELECT granted FROM coord_places WHERE key = $1 AND token = $2", interest.Key, interest.Hint) != 0,

        // A delayed item counts too, as its taker has to learn when it is due.
        InterestKind.Items => _file.Number("SELECT 1 FROM coord_items WHERE key = $1 AND due >= 0 LIMIT 1", interest.Key) is not null,
        _ => _file.Query("SELECT version, digest FROM coord_cells WHERE key = $1", static row => (row.GetInt64(0), row.GetInt64(1)), interest.Key).FirstOrDefault() != interest.Seen,
    };

    /// <summary>Stores the last token and the hints. Gives the new count of hints.</summary>
    public long Finish()
    {
        if (_commands.Hints.Count > 0)
        {
            var ring = _file.Query("SELECT hints FROM coord_state", row => new HintRing(HintCount, (byte[])row[0])).Single();
            _commands.Hints.ToList().ForEach(ring.Add);
            _file.Execute("UPDATE coord_state SET hint_count = $1, hints = $2", ring.Count, ring.Slots);
        }

        if (_commands.LastToken != _lastToken)
        {
            _file.Execute("UPDATE coord_state SET last_token = $1", _commands.LastToken);
        }

        return HintCount + _commands.Hints.Count;
    }

    /// <summary>Gives when the leases of the other living nodes end.</summary>
    private List<long> RemoveDeadNodes()
    {
        var nodes = _file.Query("SELECT id, expires FROM coord_nodes", static row => (Id: row.GetInt64(0), Expires: row.GetInt64(1)));
        foreach (var (id, _) in nodes.Where(node => node.Expires < _now))
        {
            _file.Execute("DELETE FROM coord_nodes WHERE id = $1", id);
            Release(id, [], []);
        }

        return [.. nodes.Where(node => node.Expires >= _now && node.Id != _node).Select(static node => node.Expires)];
    }

    /// <summary>Gives back a node's places and items, other than those to keep. Gives those that it still has.</summary>
    private (long[] Places, long[] Items) Release(long node, HashSet<long> keptPlaces, HashSet<long> keptItems)
    {
        var places = _file.Query("SELECT token, key FROM coord_places WHERE node = $1 ORDER BY token DESC", IdAndKey, node).ToLookup(place => keptPlaces.Contains(place.Id));
        var items = _file.Query("SELECT id, key FROM coord_items WHERE holder = $1", IdAndKey, node).ToLookup(item => keptItems.Contains(item.Id));
        places[false].ToList().ForEach(place => _commands.Leave(place.Key, place.Id));
        foreach (var (id, key) in items[false])
        {
            _file.Execute("UPDATE coord_items SET holder = NULL, due = 0 WHERE id = $1", id);
            _commands.Hints.Add(SqlAddress.HintOf(key));
        }

        return ([.. places[true].Select(static place => place.Id)], [.. items[true].Select(static item => item.Id)]);

        static (long Id, byte[] Key) IdAndKey(SqliteDataReader row) => (row.GetInt64(0), (byte[])row[1]);
    }

    /// <summary>Deletes some of what has expired, and sees that the file is still there. True if there may be more.</summary>
    private bool Sweep() => !SqliteFile.HasNode(_path, _node)
        ? throw new StoreException(FaultKind.Lasting, $"The SQLite file '{_path}' was deleted, moved or replaced while it was in use. The next call opens the one that has its path, or makes one.")
        : _file.Execute("DELETE FROM coord_items WHERE id IN (SELECT id FROM coord_items WHERE expires <= $1 AND +holder IS NULL LIMIT $2)", _now, MostSwept)
            + _file.Execute("DELETE FROM coord_cells WHERE rowid IN (SELECT rowid FROM coord_cells WHERE expires <= $1 LIMIT $2)", _now, MostSwept) >= MostSwept;
}
