using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Postgres;

/// <summary>
/// Distributed locks, leader election, semaphores, events, values and queues on PostgreSQL: a <see cref="Coordinator"/> that is shared by all
/// processes with the same database and schema.
/// </summary>
/// <remarks>
/// It makes its tables when it is first used, and needs at most two connections. Waits last through an outage, unless their timeout is zero. Other
/// calls try again for the lease time, at most a minute, and then throw a <see cref="System.Data.Common.DbException"/>.
/// </remarks>
/// <example><code>
/// await using var source = NpgsqlDataSource.Create(connectionString); // Such as "Host=localhost;Database=shop".
/// var options = new PostgresCoordinatorOptions { Schema = "billing", LeaseTime = TimeSpan.FromSeconds(30) };
/// await using var first = new PostgresCoordinator(source, options);
/// await using var second = new PostgresCoordinator(source, options); // Usually in another process.
/// await using var lease = await first.GetLock("invoices").LockAsync(token);
/// await using var rival = await second.GetLock("invoices").TryLockAsync(TimeSpan.Zero, token);
/// Console.WriteLine(rival is null); // prints True
/// </code></example>
public sealed class PostgresCoordinator : Coordinator
{
    private readonly SqlNode _node;
    private readonly NpgsqlDataSource? _ownSource;

    /// <summary>Creates a coordinator. It does no I/O yet, and never disposes <paramref name="source"/>.</summary>
    public PostgresCoordinator(NpgsqlDataSource source, PostgresCoordinatorOptions? options = null)
        : this(source, options ?? new PostgresCoordinatorOptions(), fallback: null, ownsSource: false)
    {
    }

    internal PostgresCoordinator(NpgsqlDataSource source, PostgresCoordinatorOptions options, ILoggerFactory? fallback, bool ownsSource)
    {
        ArgumentNullException.ThrowIfNull(source);
        var times = new LeaseTimes(options.LeaseTime, nameof(options));
        Store = new PostgresStore(source, new PostgresSchema(options.Schema, nameof(options)), times);
        (_node, _ownSource) = (new SqlNode(this, Store, times, options.LoggerFactory ?? fallback), ownsSource ? source : null);
    }

    internal PostgresStore Store { get; }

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
        if (_ownSource is not null)
        {
            await _ownSource.DisposeAsync().ConfigureAwait(false);
        }

        await base.DisposeCoreAsync().ConfigureAwait(false);
    }
}
