using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Postgres;

/// <summary>Dependency injection for PostgreSQL: makes the container's <see cref="Coordinator"/> a <see cref="PostgresCoordinator"/>.</summary>
/// <example><code><![CDATA[
/// var services = new ServiceCollection();
/// services.AddPostgresCoordinator(connectionString, options => options.Schema = "shop"); // Such as "Host=localhost;Database=shop".
/// await using var provider = services.BuildServiceProvider();
/// var visits = provider.GetRequiredService<Coordinator>().GetValue<int>("visits");
/// Console.WriteLine(await visits.UpdateAsync(count => count + 1, token)); // prints 1
/// ]]></code></example>
public static class PostgresServices
{
    /// <summary>Makes the <see cref="Coordinator"/> a <see cref="PostgresCoordinator"/> on the container's <see cref="NpgsqlDataSource"/>.</summary>
    public static IServiceCollection AddPostgresCoordinator(this IServiceCollection services, Action<PostgresCoordinatorOptions>? configure = null) =>
        services.UseCoordinator(configure, static (provider, options) => new PostgresCoordinator(
            provider.GetService<NpgsqlDataSource>() ?? throw new InvalidOperationException("The container has no NpgsqlDataSource. Register one, or give AddPostgresCoordinator a connection string."),
            options,
            provider.GetService<ILoggerFactory>(),
            ownsSource: false));

    /// <summary>Makes the <see cref="Coordinator"/> a <see cref="PostgresCoordinator"/> with a pool of connections of its own.</summary>
    /// <param name="services">The container.</param>
    /// <param name="connectionString">As Npgsql takes it, such as <c>Host=localhost;Database=shop</c>.</param>
    /// <param name="configure">Sets the schema and the lease time.</param>
    public static IServiceCollection AddPostgresCoordinator(this IServiceCollection services, string connectionString, Action<PostgresCoordinatorOptions>? configure = null)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(connectionString);
        var settings = Parse(connectionString);
        return services.UseCoordinator(configure, (provider, options) => new PostgresCoordinator(NpgsqlDataSource.Create(settings), options, provider.GetService<ILoggerFactory>(), ownsSource: true));
    }

    private static NpgsqlConnectionStringBuilder Parse(string connectionString)
    {
        try
        {
            return new NpgsqlConnectionStringBuilder(connectionString);
        }
        catch (ArgumentException)
        {
            // Npgsql's message quotes what it took for a keyword, which may hold the password.
            throw new ArgumentException(
                "This is no connection string that Npgsql can read. It takes pairs such as \"Host=localhost;Database=shop;Username=app\", and no postgres:// URL. " +
                "Check each keyword and value, and put a value with a semicolon in quotes.",
                nameof(connectionString));
        }
    }
}
