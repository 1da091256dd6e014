using System.Data.Common;
using Coordination.Async.Hosting;
using Coordination.Async.Postgres;
using Coordination.Async.Redis;
using Coordination.Async.Sqlite;
using Microsoft.Extensions.DependencyInjection;
using Npgsql;
using StackExchange.Redis;

namespace Cluster;

/// <summary>The only part that knows where the nodes keep what they share.</summary>
internal static class BackEnds
{
    private static readonly TimeSpan Lease = TimeSpan.FromSeconds(5);

    /// <summary>An app makes just one of these calls. In memory, that is <c>AddCoordinator()</c>.</summary>
    /// <param name="services">One node's container.</param>
    /// <param name="flag">Names the back end.</param>
    /// <param name="place">The flag's value.</param>
    /// <param name="scope">Keeps these nodes apart from others on the same server.</param>
    public static void Add(IServiceCollection services, string flag, string place, string scope) => _ = flag switch
    {
        "--sqlite" => services.AddSqliteCoordinator(place, options => options.LeaseTime = Lease),
        "--postgres" => services.AddPostgresCoordinator(place, options => (options.Schema, options.LeaseTime) = (scope, Lease)),
        _ => services.AddRedisCoordinator(place, options => (options.KeyPrefix, options.LeaseTime) = (scope, Lease)),
    };

    /// <summary>A node would wait for its store to come up. Someone trying the sample would rather hear of a wrong address. Null if all is well.</summary>
    public static async Task<string?> FindProblemAsync(string flag, string place, string scope)
    {
        try
        {
            using var redis = flag == "--redis" ? await ConnectionMultiplexer.ConnectAsync(place, options => options.ConnectRetry = 1) : null;
            var services = new ServiceCollection();
            Add(services, flag, place, scope);
            await using var provider = services.BuildServiceProvider();
            await provider.GetRequiredService<Coordinator>().GetTrigger("probe").TryWaitAsync(TimeSpan.Zero);
            return null;
        }
        catch (ArgumentException)
        {
            // The value is not repeated, as it may hold a password.
            return flag switch
            {
                "--sqlite" => "--sqlite takes the path of a file, such as cluster.db.",
                "--postgres" => "--postgres takes a connection string, such as \"Host=127.0.0.1;Username=postgres\", and not a URL.",
                _ => "--redis takes HOST:PORT, such as 127.0.0.1:6379, with a port up to 65535. Options of StackExchange.Redis may follow, after commas.",
            };
        }
        catch (Exception error) when (error is RedisException or DbException)
        {
            return error is RedisException ? $"Cannot reach Redis: {error.Message}" : error.Message;
        }
    }

    /// <summary>A demo leaves no schema behind.</summary>
    public static async Task DropSchemaAsync(string connectionString, string scope)
    {
        await using var source = NpgsqlDataSource.Create(connectionString);
        await using var drop = source.CreateCommand($"DROP SCHEMA \"{scope}\" CASCADE");
        await drop.ExecuteNonQueryAsync();
    }
}
