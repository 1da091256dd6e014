using System.Collections.Concurrent;
using Coordination.Async.Tests.Distributed;
using Garnet;

namespace Coordination.Async.Tests;

/// <summary>The base class of each example in the XML docs. It has the names that an example may use without declaring them.</summary>
public abstract class ApiExample : IAsyncDisposable
{
    public const string Usings = """
        global using Coordination.Async;
        global using Coordination.Async.AspNetCore;
        global using Coordination.Async.Hosting;
        global using Coordination.Async.Postgres;
        global using Coordination.Async.Redis;
        global using Coordination.Async.Rpc;
        global using Coordination.Async.Sqlite;
        global using Coordination.Async.Testing;
        global using Google.Protobuf.WellKnownTypes;
        global using Grpc.Core;
        global using Microsoft.AspNetCore.Builder;
        global using Microsoft.AspNetCore.Hosting;
        global using Microsoft.Extensions.DependencyInjection;
        global using Microsoft.Extensions.Diagnostics.HealthChecks;
        global using Microsoft.Extensions.Hosting;
        global using Npgsql;
        global using RpcSample;
        global using ConnectionMultiplexer = StackExchange.Redis.ConnectionMultiplexer;
        """;

    private readonly ConcurrentQueue<string> _printed = new();
    private readonly SqlStore _file = new($"example-{Guid.NewGuid():N}", port: 0);
    private GarnetServer _garnet;

    public IEnumerable<string> Printed => _printed;

    /// <summary>Hides <see cref="System.Console"/>.</summary>
    protected ApiExample Console => this;

    /// <summary>The address of an empty server on loopback, which starts when an example first asks.</summary>
    protected string redisAddress => field ??= StartGarnet();

    protected string databasePath => _file.File;

    protected static string connectionString => Servers.PostgresOrIgnore();

    public abstract Task RunAsync(CancellationToken token);

    public void WriteLine(object value) => _printed.Enqueue($"{value}");

    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        _garnet?.Dispose();
        _file.Dispose();
        return default;
    }

    private string StartGarnet()
    {
        var port = Servers.FreePort();
        _garnet = new GarnetServer(["--bind", "127.0.0.1", "--port", $"{port}", "--lua", "--lua-transaction-mode", "--memory", "256m", "--page", "4m", "--index", "16m"]);
        _garnet.Start();
        return $"127.0.0.1:{port}";
    }
}
