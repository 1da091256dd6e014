using Microsoft.Extensions.Logging;

namespace Coordination.Async.Redis;

/// <summary>Settings of a <see cref="RedisCoordinator"/>. They are read once, when it is created.</summary>
public sealed class RedisCoordinatorOptions
{
    /// <summary>Begins every key and channel. Nodes meet only if it is the same. It cannot hold braces.</summary>
    public string KeyPrefix { get; set; } = "coordination";

    /// <summary>How long a node that has gone silent keeps its locks, places and deliveries. From 100 ms to one day; 15 s by default.</summary>
    public TimeSpan LeaseTime { get; set; } = TimeSpan.FromSeconds(15);

    /// <summary>Where failed calls, lost locks and lost deliveries are logged. <c>AddRedisCoordinator</c> uses the container's if this is null.</summary>
    public ILoggerFactory? LoggerFactory { get; set; }
}
