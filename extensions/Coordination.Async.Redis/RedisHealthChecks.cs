using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Coordination.Async.Redis;

/// <summary>
/// An ASP.NET Core health check that the Redis servers of a <see cref="RedisCoordinator"/> answer, and are configured not to lose
/// data.
/// </summary>
/// <example><code><![CDATA[
/// var services = new ServiceCollection().AddLogging().AddRedisCoordinator(redisAddress); // Such as "localhost:6379".
/// services.AddHealthChecks().AddRedisSettingsCheck("redis");
/// await using var provider = services.BuildServiceProvider();
/// var report = await provider.GetRequiredService<HealthCheckService>().CheckHealthAsync(token);
/// Console.WriteLine(report.Entries["redis"].Status != HealthStatus.Unhealthy); // prints True
/// ]]></code></example>
public static class RedisHealthChecks
{
    /// <summary>Adds a check that names the settings with which a primary can lose acknowledged writes. It is unhealthy if no primary answers.</summary>
    /// <param name="builder">The health checks. The container's <see cref="Coordinator"/> must be a <see cref="RedisCoordinator"/>.</param>
    /// <param name="name">The check's name.</param>
    /// <param name="failureStatus">What to report for such settings; degraded by default.</param>
    /// <param name="tags">Tags to filter checks by.</param>
    public static IHealthChecksBuilder AddRedisSettingsCheck(this IHealthChecksBuilder builder, string name, HealthStatus? failureStatus = null, IEnumerable<string>? tags = null)
    {
        ArgumentNullException.ThrowIfNull(builder);
        return builder.Add(new HealthCheckRegistration(name, Create, failureStatus ?? HealthStatus.Degraded, tags));

        static SettingsCheck Create(IServiceProvider services) => services.GetService<Coordinator>() is RedisCoordinator coordinator
            ? new SettingsCheck(coordinator.Redis)
            : throw new InvalidOperationException("The container's Coordinator is not on Redis. Call AddRedisCoordinator.");
    }
}
