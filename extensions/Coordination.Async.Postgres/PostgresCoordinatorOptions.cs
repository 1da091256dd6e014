using Microsoft.Extensions.Logging;

namespace Coordination.Async.Postgres;

/// <summary>The settings of a <see cref="PostgresCoordinator"/>. They are read once, when it is created.</summary>
/// <inheritdoc cref="PostgresCoordinator" path="/example"/>
public sealed class PostgresCoordinatorOptions
{
    /// <summary>
    /// The schema of its tables, which is made if it is missing. Processes share state only if it is the same. It has up to 63 letters, digits,
    /// underscores and hyphens, whose case counts; <c>coordination</c> by default.
    /// </summary>
    public string Schema { get; set; } = "coordination";

    /// <summary>How long a process that has died or hangs keeps its locks, its places in their queues and its deliveries. From 100 ms to one day; 15 s by default.</summary>
    public TimeSpan LeaseTime { get; set; } = TimeSpan.FromSeconds(15);

    /// <summary>Where failed calls, lost locks and lost deliveries are logged. <c>AddPostgresCoordinator</c> uses the container's if this is null.</summary>
    public ILoggerFactory? LoggerFactory { get; set; }
}
