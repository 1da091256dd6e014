using System.Globalization;
using System.Text.RegularExpressions;
using Coordination.Async.Hosting;
using Coordination.Async.Redis;
using Microsoft.Extensions.DependencyInjection;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Real Redis servers that each test starts for itself, and so may harm.</summary>
public abstract class OwnServersFixture(string backEnd) : NodeFixture(backEnd)
{
    public static IEnumerable<string> WithRedis => Servers.Standalone.Where(server => server == "redis");

    protected RedisProcess Primary { get; set; }

    protected override int Port => Primary.Port;

    protected static string Cli(RedisProcess server, params string[] command) => Servers.Cli(["-p", $"{server.Port}", .. command]).Trim();

    /// <summary>A field of INFO, or an empty text.</summary>
    protected static string Info(RedisProcess server, string field) => Regex.Match(Cli(server, "info", "all"), $@"(?m)^{field}:([^\r\n]*)").Groups[1].Value;

    protected static long Count(RedisProcess server, string field) => long.Parse(Info(server, field), CultureInfo.InvariantCulture);

    protected RedisProcess Start(params string[] settings) => Own(new RedisProcess(["--repl-diskless-sync-delay", "0", .. settings]));

    protected RedisProcess StartReplica(params string[] settings)
    {
        var replica = Start(["--replicaof", "127.0.0.1", $"{Port}", .. settings]);
        Until(() => Info(replica, "master_link_status") == "up");
        return replica;
    }

    protected void UntilReplicated(RedisProcess replica)
    {
        var offset = Count(Primary, "master_repl_offset");
        Until(() => Count(replica, "master_repl_offset") >= offset);
    }

    /// <summary>Adds the user of docs/redis.md, "app" with the password "PASSWORD", and then applies further ACL rules to it.</summary>
    protected void AddDocumentedUser(RedisProcess[] servers, params string[] changes)
    {
        var assembly = typeof(OwnServersFixture).Assembly;
        using var page = new StreamReader(assembly.GetManifestResourceStream(assembly.GetManifestResourceNames().Single(name => name.EndsWith("docs/redis.md", StringComparison.Ordinal))));
        var rule = Regex.Match(page.ReadToEnd(), "ACL SETUSER[^`]*").Value.Replace("coordination:", $"{Prefix}:", StringComparison.Ordinal);
        Array.ForEach(servers, server => Cli(server, [.. rule.Split((char[])null, StringSplitOptions.RemoveEmptyEntries), .. changes]).Should().Be("OK"));
    }

    /// <summary>A container whose <see cref="Coordinator"/> is a node on that connection.</summary>
    protected ServiceProvider Container(IConnectionMultiplexer redis, Action<IServiceCollection> add)
    {
        var services = new ServiceCollection().AddLogging().AddSingleton(redis).AddRedisCoordinator(options => (options.KeyPrefix, options.LeaseTime) = (Prefix, Lease));
        add(services);
        return Own(services.BuildServiceProvider());
    }
}
