using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Sqlite;

/// <summary>
/// Durable locks, semaphores, events, values and queues in a SQLite file: a <see cref="Coordinator"/> that outlasts a restart, and is shared by all
/// processes of one machine that use the same file.
/// </summary>
/// <remarks>
/// It makes the file and its tables when it is first used, and no caller's thread blocks on them. A failure is a
/// <see cref="System.Data.Common.DbException"/> that names its cause. The file must be on a local disk.
/// </remarks>
/// <example><code><![CDATA[
/// await using (var before = new SqliteCoordinator(databasePath)) // Such as "state.db".
/// {
///     await before.GetQueue<string>("mail").AddAsync("outbox", "hello", cancellationToken: token);
/// }
///
/// await using var after = new SqliteCoordinator(databasePath, new SqliteCoordinatorOptions { LeaseTime = TimeSpan.FromSeconds(5) });
/// await using var mail = await after.GetQueue<string>("mail").TakeAsync("outbox", token);
/// Console.WriteLine(mail.Item); // prints hello
/// ]]></code></example>
public sealed class SqliteCoordinator : Coordinator
{
    private readonly SqlNode _node;

    /// <summary>Creates a coordinator. It does no I/O yet.</summary>
    /// <param name="path">The file, which may hold other tables too. A relative path starts from the current directory.</param>
    /// <param name="options">The lease time and logging.</param>
    public SqliteCoordinator(string path, SqliteCoordinatorOptions? options = null)
        : this(path, options ?? new SqliteCoordinatorOptions(), fallback: null)
    {
    }

    internal SqliteCoordinator(string path, SqliteCoordinatorOptions options, ILoggerFactory? fallback)
    {
        var times = new LeaseTimes(options.LeaseTime, nameof(options));
        _node = new SqlNode(this, new SqliteStore(SqliteFile.FullPathOf(path), times), times, options.LoggerFactory ?? fallback);
    }

    /// <inheritdoc/>
    protected override SharedLock CreateLock(string name) => new SqlLock(_node, "lock", name, permits: 1);

    /// <inheritdoc/>
    protected override SharedLock CreateSemaphore(string name, int permits) => new SqlLock(_node, "semaphore", name, permits);

    /// <inheritdoc/>
    protected override SharedTrigger CreateTrigger(string name) => new SqlTrigger(_node, name);

    /// <inheritdoc/>
    protected override SharedValue<T> CreateValue<T>(string name, JsonTypeInfo<T> json) => new SqlValue<T>(_node, name, json);

    /// <inheritdoc/>
    protected override SharedQueue<T> CreateQueue<T>(string name, JsonTypeInfo<T> json) => new SqlQueue<T>(_node, name, json);

    /// <inheritdoc/>
    protected override async ValueTask DisposeCoreAsync()
    {
        await _node.DisposeAsync().ConfigureAwait(false);
        await base.DisposeCoreAsync().ConfigureAwait(false);
    }
}
