using Microsoft.Extensions.Logging;

namespace Coordination.Async.Sqlite;

/// <summary>The settings of a <see cref="SqliteCoordinator"/>. They are read once, when it is created.</summary>
/// <inheritdoc cref="SqliteCoordinator" path="/example"/>
public sealed class SqliteCoordinatorOptions
{
    /// <summary>How long a process that has died or hangs keeps its locks, its places in their queues and its deliveries. From 100 ms to one day; 15 s by default.</summary>
    public TimeSpan LeaseTime { get; set; } = TimeSpan.FromSeconds(15);

    /// <summary>Where failed calls, lost locks and lost deliveries are logged. <c>AddSqliteCoordinator</c> uses the container's if this is null.</summary>
    public ILoggerFactory? LoggerFactory { get; set; }
}
