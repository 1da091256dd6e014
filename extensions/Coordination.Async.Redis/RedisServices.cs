using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace Coordination.Async.Redis;

/// <summary>Dependency injection for Redis: makes the container's <see cref="Coordinator"/> a <see cref="RedisCoordinator"/>.</summary>
/// <example><code><![CDATA[
/// var services = new ServiceCollection();
/// services.AddRedisCoordinator(redisAddress, options => options.KeyPrefix = "shop"); // Such as "localhost:6379".
/// await using var provider = services.BuildServiceProvider();
/// var visits = provider.GetRequiredService<Coordinator>().GetValue<int>("visits");
/// Console.WriteLine(await visits.UpdateAsync(count => count + 1, token)); // prints 1
/// ]]></code></example>
public static class RedisServices
{
    /// <summary>Makes the <see cref="Coordinator"/> a <see cref="RedisCoordinator"/> on the container's <see cref="IConnectionMultiplexer"/>.</summary>
    public static IServiceCollection AddRedisCoordinator(this IServiceCollection services, Action<RedisCoordinatorOptions>? configure = null) =>
        Use(services, (provider, options) => new RedisCoordinator(provider.GetRequiredService<IConnectionMultiplexer>(), options, provider.GetService<ILoggerFactory>()), configure);

    /// <summary>Makes the <see cref="Coordinator"/> a <see cref="RedisCoordinator"/> with a connection of its own, which keeps trying while Redis is down.</summary>
    /// <param name="services">The container.</param>
    /// <param name="configuration">A StackExchange.Redis configuration, such as <c>localhost:6379</c>.</param>
    /// <param name="configure">Sets the key prefix and the lease time.</param>
    public static IServiceCollection AddRedisCoordinator(this IServiceCollection services, string configuration, Action<RedisCoordinatorOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentException.ThrowIfNullOrWhiteSpace(configuration);
        var connection = ConfigurationOptions.Parse(configuration);
        connection.AbortOnConnectFail = false;

        // Under a key of its own, so that the container disposes it and nobody else gets it.
        var key = new object();
        services.AddKeyedSingleton(key, (_, _) => new OwnedConnection(ConnectionMultiplexer.Connect(connection)));
        return Use(services, (provider, options) => provider.GetRequiredKeyedService<OwnedConnection>(key).CreateCoordinator(options, provider.GetService<ILoggerFactory>()), configure);
    }

    private static IServiceCollection Use(IServiceCollection services, Func<IServiceProvider, RedisCoordinatorOptions, RedisCoordinator> create, Action<RedisCoordinatorOptions>? configure)
    {
        ArgumentNullException.ThrowIfNull(services);
        var options = new RedisCoordinatorOptions();
        configure?.Invoke(options);
        return services.RemoveAll<Coordinator>().AddSingleton<Coordinator>(provider =>
        {
            var coordinator = create(provider, options);

            // Applying them would move a deployed program to another KeyPrefix, away from its data and from its older nodes' locks.
            if (provider.GetServices<IConfigureOptions<RedisCoordinatorOptions>>().Any() || provider.GetServices<IPostConfigureOptions<RedisCoordinatorOptions>>().Any())
            {
                coordinator.Log.OnOptionsIgnored();
            }

            return coordinator;
        });
    }
}
