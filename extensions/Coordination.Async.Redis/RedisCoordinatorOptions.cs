using Microsoft.Extensions.Logging;

namespace Coordination.Async.Redis;

/// <summary>The key prefix, lease time and logging of a <see cref="RedisCoordinator"/>. They are read once, when it is created.</summary>
/// <inheritdoc cref="RedisCoordinator" path="/example"/>
public sealed class RedisCoordinatorOptions
{
    /// <summary>The prefix of every Redis key and channel. Processes share state only if it is the same. It cannot contain braces.</summary>
    public string KeyPrefix { get; set; } = "coordination";

    /// <summary>How long an unresponsive process keeps its locks, its places in their queues and its deliveries. From 100 ms to one day; 15 s by default.</summary>
    public TimeSpan LeaseTime { get; set; } = TimeSpan.FromSeconds(15);

    /// <summary>Where failed calls, lost locks and lost deliveries are logged. <c>AddRedisCoordinator</c> uses the container's if this is null.</summary>
    public ILoggerFactory? LoggerFactory { get; set; }
}
