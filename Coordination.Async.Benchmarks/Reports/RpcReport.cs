using System.Diagnostics;
using Coordination.Async.Rpc;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using RpcSample;

namespace Coordination.Async.Benchmarks;

/// <summary>One service and one generated client, over starpc on a WebSocket and over Grpc.AspNetCore, with both ends in this process.</summary>
internal static class RpcReport
{
    private const int Streamed = 10_000;

    private static readonly EchoMsg Message = new() { Body = new string('x', 64) };

    public static async Task RunAsync(bool smoke)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        builder.Services.Configure<KestrelServerOptions>(kestrel =>
        {
            kestrel.Listen(System.Net.IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http1);
            kestrel.Listen(System.Net.IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http2);
        });
        builder.Services.AddSingleton<Streaming>().AddGrpc();
        await using var app = builder.Build();
        var server = new RpcServer();
        Echoer.BindService(server, new Streaming());
        app.MapStarpc("/", server);
        app.MapGrpcService<Streaming>();
        await app.StartAsync();

        await using var connection = await RpcConnection.ConnectAsync(new UriBuilder(app.Urls.First()) { Scheme = "ws" }.Uri);
        using var channel = GrpcChannel.ForAddress(app.Urls.Last(), new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
        Echoer.EchoerClient[] clients = [new(connection.Invoker), new(channel)];
        Console.WriteLine("| Each second | Ours | Grpc.AspNetCore | Ratio |\n|---|---|---|---|");
        await PrintAsync("Unary calls, one at a time", client => CallAsync(client, 1));
        await PrintAsync("Unary calls, 32 at a time", client => CallAsync(client, 32));
        await PrintAsync("Streamed messages", StreamAsync);

        async Task PrintAsync(string title, Func<Echoer.EchoerClient, Task<int>> batch)
        {
            // In turns of a quarter second, so that both meet the same noise. The first half is warm-up.
            List<double>[] rates = [[], []];
            for (var turn = smoke ? 0 : -24; turn < (smoke ? 2 : 24); turn++)
            {
                var (watch, done) = (Stopwatch.StartNew(), 0);
                while (watch.ElapsedMilliseconds < 250)
                {
                    done += await batch(clients[turn & 1]);
                }

                (turn < 0 ? null : rates[turn & 1])?.Add(done / watch.Elapsed.TotalSeconds);
            }

            var (ours, theirs) = (Scoreboard.Median(rates[0]), Scoreboard.Median(rates[1]));
            Console.WriteLine($"| {title} | {ours:N0} | {theirs:N0} | {ours / theirs:F2}× |");
        }
    }

    private static async Task<int> CallAsync(Echoer.EchoerClient client, int callers)
    {
        const int Calls = 50;
        await Task.WhenAll(Enumerable.Range(0, callers).Select(async _ =>
        {
            for (var i = 0; i < Calls; i++)
            {
                await client.EchoAsync(Message);
            }
        }));
        return callers * Calls;
    }

    private static async Task<int> StreamAsync(Echoer.EchoerClient client)
    {
        using var call = client.EchoServerStream(Message);
        return await call.ResponseStream.ReadAllAsync().CountAsync();
    }

    private sealed class Streaming : Echoer.EchoerBase
    {
        public override Task<EchoMsg> Echo(EchoMsg request, ServerCallContext context) => Task.FromResult(request);

        public override async Task EchoServerStream(EchoMsg request, IServerStreamWriter<EchoMsg> responseStream, ServerCallContext context)
        {
            for (var i = 0; i < Streamed; i++)
            {
                await responseStream.WriteAsync(request);
            }
        }
    }
}
