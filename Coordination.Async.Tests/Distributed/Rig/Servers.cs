using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Garnet;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Starts each kind of server on loopback when a test first needs it, and stops them after the last test.</summary>
/// <remarks>Garnet runs in this process. TEST_REDIS=1 adds a redis-server from the PATH, alone and as a cluster of three. TEST_POSTGRES=1 adds PostgreSQL, alone and behind PgBouncer.</remarks>
public static class Servers
{
    private static readonly ConcurrentDictionary<string, Lazy<int>> Ports = new();
    private static readonly ConcurrentBag<IDisposable> Running = [];

    public static bool HasRedis => Environment.GetEnvironmentVariable("TEST_REDIS") == "1";

    public static string[] Standalone => HasRedis ? ["garnet", "redis"] : ["garnet"];

    public static string[] Remote => HasRedis ? [.. Standalone, "cluster"] : Standalone;

    public static bool HasPostgres => Environment.GetEnvironmentVariable("TEST_POSTGRES") == "1";

    public static string[] Postgres => HasPostgres ? ["postgres", "pgbouncer"] : [];

    public static string[] Sql => ["sqlite", .. Postgres];

    public static string[] All => ["memory", .. Remote, .. Sql];

    public static int PortOf(string kind) => Ports.GetOrAdd(kind, _ => new Lazy<int>(() => Start(kind))).Value;

    /// <summary>The connection string of the shared server. Without one, the test is skipped.</summary>
    public static string PostgresOrIgnore() => HasPostgres ? PostgresProcess.ConnectionString(PortOf("postgres")) : throw new IgnoreException("It needs TEST_POSTGRES=1.");

    public static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }

    public static ConnectionMultiplexer Connect(int port, string settings = "") => ConnectionMultiplexer.Connect($"127.0.0.1:{port},allowAdmin=true,abortConnect=false,connectTimeout=20000{settings}");

    public static void StopAll()
    {
        while (Running.TryTake(out var server))
        {
            server.Dispose();
        }

        Ports.Clear();
    }

    private static int Start(string kind)
    {
        if (kind == "garnet")
        {
            var port = FreePort();
            var garnet = Keep(new GarnetServer(["--bind", "127.0.0.1", "--port", $"{port}", "--lua", "--lua-transaction-mode", "--memory", "256m", "--page", "4m", "--index", "16m"]));
            garnet.Start();
            return port;
        }

        return kind switch
        {
            "redis" => Keep(new RedisProcess()).Port,
            "postgres" => Keep(new PostgresProcess()).Port,
            "pgbouncer" => Keep(new PgBouncerProcess(PortOf("postgres"))).Port,
            _ => StartCluster(),
        };
    }

    private static int StartCluster() => FormCluster([.. Enumerable.Range(0, 3).Select(_ => Keep(NewClusterNode()).Port)]);

    internal static RedisProcess NewClusterNode() => new("--cluster-enabled", "yes", "--cluster-port", $"{FreePort()}");

    internal static int FormCluster(int[] ports)
    {
        Cli(["--cluster", "create", .. ports.Select(port => $"127.0.0.1:{port}"), "--cluster-yes"]);
        Until(() => ports.All(port => Cli("-p", $"{port}", "cluster", "info").Contains("cluster_state:ok", StringComparison.Ordinal)));
        return ports[0];
    }

    internal static string Cli(params string[] arguments)
    {
        using var cli = Process.Start(new ProcessStartInfo("redis-cli", arguments) { RedirectStandardOutput = true, RedirectStandardError = true });
        return cli.StandardOutput.ReadToEndAsync().Soon().Result;
    }

    private static T Keep<T>(T server)
        where T : IDisposable
    {
        Running.Add(server);
        return server;
    }
}

/// <summary>A redis-server with a folder of its own.</summary>
public sealed class RedisProcess : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();
    private readonly string[] _settings;
    private Process _process;

    public RedisProcess(params string[] settings)
        : this(settings, sentinelFile: null)
    {
    }

    private RedisProcess(string[] settings, string[] sentinelFile)
    {
        string[] common = ["--bind", "127.0.0.1", "--port", $"{Port}", "--dir", Folder, "--logfile", "log"];
        var file = Path.Combine(Folder, "sentinel.conf");
        _settings = sentinelFile is null ? [.. common, "--save", "", .. settings] : [file, "--sentinel", .. common];
        if (sentinelFile is not null)
        {
            File.WriteAllLines(file, sentinelFile);
        }

        Start();
    }

    public string Folder => _folder.FullName;

    public int Port { get; } = Servers.FreePort();

    public static RedisProcess Sentinel(params string[] lines) => new([], lines);

    public void Start()
    {
        _process = Process.Start("redis-server", _settings);
        Until(() => Servers.Cli("-p", $"{Port}", "ping").StartsWith("PONG", StringComparison.Ordinal));
    }

    public void Kill()
    {
        _process.Kill();
        _process.WaitForExit();
    }

    public void Dispose()
    {
        Kill();
        _folder.Delete(recursive: true);
    }
}
