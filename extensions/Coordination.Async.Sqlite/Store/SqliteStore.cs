using SQLitePCL;

namespace Coordination.Async.Sqlite;

/// <summary>A SQLite file, as one node uses it.</summary>
internal sealed class SqliteStore(string path, LeaseTimes times) : ISqlStore
{
    private static readonly TimeSpan BetweenChecks = TimeSpan.FromMilliseconds(25);

    // The stores of this process that are listening. Guarded by itself.
    private static readonly List<(string Path, AsyncAutoResetEvent Written)> Listeners = [];

    private readonly FileThread _thread = new();
    private readonly AsyncAutoResetEvent _written = new();

    // Used only on that thread. The count of hints that this node has been told of, or -1.
    private SqliteFile? _file;
    private long _seenHints = -1;

    public string Name => "SQLite";

    public Task<Reply> ApplyAsync(Batch batch) => batch.Number == 0
        ? RunAsync(file => file.Read(() => new NodeTransaction(file, path, batch.Node, times).Apply(batch)))
        : WriteAsync(batch.Node, batch.IsDurable, transaction => transaction.Apply(batch));

    public Task<Recovery> RecoverAsync(RecoveryRequest request) => WriteAsync(request.Node, isDurable: true, transaction => transaction.Recover(request));

    public Task<int[]> LookAsync(IReadOnlyList<Interest> interests) => RunAsync(file => file.Read(() =>
    {
        var transaction = new NodeTransaction(file, path, node: 0, times);
        return Enumerable.Range(0, interests.Count).Where(index => transaction.HasNews(interests[index])).ToArray();
    }));

    public async Task ListenAsync(IHintSink sink, CancellationToken token)
    {
        Change(listeners => listeners.Add((path, _written)));
        try
        {
            while (sink.IsWanted)
            {
                // The node's own calls report a failure.
                var check = RunAsync(file => CheckHints(file, sink));
                await ((Task)check).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                await _written.TryWaitAsync(check.IsCompletedSuccessfully ? BetweenChecks : times.RetryDelay, token).ConfigureAwait(false);
            }
        }
        finally
        {
            Change(listeners => listeners.Remove((path, _written)));
        }
    }

    public ValueTask RestAsync() => default;

    public StoreException Explain(Exception error) => error switch
    {
        StoreException fault => fault,
        SqliteException { SqliteErrorCode: raw.SQLITE_BUSY or raw.SQLITE_LOCKED or raw.SQLITE_PROTOCOL or raw.SQLITE_NOMEM } =>
            new(FaultKind.Outage, $"The SQLite file '{path}' is busy. Look for another program that keeps a transaction open. {error.Message}", error),
        SqliteException { SqliteErrorCode: raw.SQLITE_FULL or raw.SQLITE_IOERR } failed =>
            new(FaultKind.Full, $"The SQLite file '{path}' cannot be written: its disk is full, or failing. What it holds is kept. {error.Message}", error, failed.SqliteErrorCode == raw.SQLITE_IOERR),
        SqliteException { SqliteErrorCode: raw.SQLITE_CORRUPT or raw.SQLITE_NOTADB } =>
            new(FaultKind.Lasting, $"The file '{path}' is corrupt, or is no SQLite database. It has been left as it is: restore it from a backup. {error.Message}", error),
        SqliteException { SqliteErrorCode: raw.SQLITE_CANTOPEN or raw.SQLITE_READONLY or raw.SQLITE_PERM } or UnauthorizedAccessException or IOException =>
            new(FaultKind.Lasting, $"The SQLite file '{path}' cannot be opened for writing. It must be no folder, and this process needs permission to write to it, to its -wal and -shm files, and to its folder. {error.Message}", error),
        _ => new(FaultKind.Lasting, $"The SQLite file '{path}' cannot be used. {error.Message}", error),
    };

    public async ValueTask DisposeAsync()
    {
        await _thread.RunAsync(Close).ConfigureAwait(false);

        // The user's code comes next, and must leave the file's thread.
        await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
    }

    private static void Change(Action<List<(string Path, AsyncAutoResetEvent Written)>> change)
    {
        lock (Listeners)
        {
            change(Listeners);
        }
    }

    private Task<T> WriteAsync<T>(long node, bool isDurable, Func<NodeTransaction, T> body) => RunAsync(file =>
    {
        var (result, hintsBefore, hintsAfter) = file.Write(isDurable, () =>
        {
            var transaction = new NodeTransaction(file, path, node, times);
            var before = transaction.HintCount;
            return (body(transaction), before, transaction.Finish());
        });

        // This node has its own hints from the result.
        _seenHints = _seenHints == hintsBefore ? hintsAfter : _seenHints;
        if (hintsAfter != hintsBefore)
        {
            Change(listeners => listeners.ForEach(other => (other.Path == path && other.Written != _written ? other.Written : null)?.Set()));
        }

        return result;
    });

    /// <summary>After a failure the file is opened afresh, as it may have been mended or replaced.</summary>
    private Task<T> RunAsync<T>(Func<SqliteFile, T> call) => _thread.RunAsync(() =>
    {
        try
        {
            return call(_file ??= SqliteSchema.Open(path));
        }
        catch
        {
            Close();
            throw;
        }
    });

    private bool CheckHints(SqliteFile file, IHintSink sink)
    {
        foreach (var ring in file.Query("SELECT hint_count, hints FROM coord_state WHERE hint_count <> $1", static row => new HintRing(row.GetInt64(0), (byte[])row[1]), _seenHints))
        {
            if (ring.Since(_seenHints) is { } hints)
            {
                Array.ForEach(hints, sink.OnHint);
            }
            else
            {
                sink.OnHintsMayBeLost();
            }

            _seenHints = ring.Count;
        }

        return true;
    }

    private bool Close()
    {
        _file?.Dispose();
        (_file, _seenHints) = (null, -1);
        return true;
    }
}
