using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Sqlite;

/// <summary>Dependency injection for SQLite: makes the container's <see cref="Coordinator"/> a <see cref="SqliteCoordinator"/>.</summary>
/// <example><code><![CDATA[
/// var services = new ServiceCollection();
/// services.AddSqliteCoordinator(databasePath); // Such as "state.db".
/// await using var provider = services.BuildServiceProvider();
/// var visits = provider.GetRequiredService<Coordinator>().GetValue<int>("visits");
/// Console.WriteLine(await visits.UpdateAsync(count => count + 1, token)); // prints 1
/// ]]></code></example>
public static class SqliteServices
{
    /// <summary>Makes the <see cref="Coordinator"/> a <see cref="SqliteCoordinator"/>.</summary>
    /// <param name="services">The container.</param>
    /// <param name="path">The file. A relative path starts from the current directory.</param>
    /// <param name="configure">Sets the lease time.</param>
    public static IServiceCollection AddSqliteCoordinator(this IServiceCollection services, string path, Action<SqliteCoordinatorOptions>? configure = null)
    {
        var file = SqliteFile.FullPathOf(path);
        return services.UseCoordinator(configure, (provider, options) => new SqliteCoordinator(file, options, provider.GetService<ILoggerFactory>()));
    }
}
