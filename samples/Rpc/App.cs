using System.Net;
using Coordination.Async.Rpc;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Samples;

namespace RpcSample;

/// <summary>The same two services over starpc, gRPC-Web and gRPC.</summary>
public static class App
{
    /// <summary>The last of the app's addresses is the one for gRPC, which without TLS needs a port that speaks only HTTP/2.</summary>
    public static WebApplication Create(string[] args, bool onFreePorts)
    {
        var builder = WebSample.CreateBuilder(args);
        var urls = builder.Configuration["urls"] ?? $"http://127.0.0.1:{(onFreePorts ? 0 : 5000)}";
        var grpcPort = builder.Configuration.GetInRange("grpc-port", 0, 0, 65535, "a port from 0 to 65535");

        // Kestrel ignores --urls once any endpoint is configured, so they are passed on as endpoints too.
        var endpoints = urls.Split(';', StringSplitOptions.RemoveEmptyEntries).Select((url, index) => KeyValuePair.Create($"Kestrel:Endpoints:A{index}:Url", (string?)url));
        builder.Configuration.AddInMemoryCollection(
        [
            .. endpoints,
            new("Kestrel:Endpoints:Grpc:Url", $"http://{IPAddress.Loopback}:{grpcPort}"),
            new("Kestrel:Endpoints:Grpc:Protocols", nameof(HttpProtocols.Http2)),
        ]);
        builder.Logging.AddFilter("Microsoft.AspNetCore", LogLevel.Error);
        builder.Services.AddHttpContextAccessor().AddGrpc(grpc => grpc.MaxReceiveMessageSize = 10_000_000);
        builder.Services.AddSingleton(new RpcServer()).AddSingleton<EchoService>().AddSingleton<CounterService>();

        var app = builder.Build();
        var server = app.Services.GetRequiredService<RpcServer>();
        Echoer.BindService(server, app.Services.GetRequiredService<EchoService>());
        Counter.BindService(server, app.Services.GetRequiredService<CounterService>());
        app.MapStarpc("/starpc", server);

        app.UseGrpcWeb(new GrpcWebOptions { DefaultEnabled = true });
        app.MapGrpcService<EchoService>();
        app.MapGrpcService<CounterService>();
        return app;
    }
}
