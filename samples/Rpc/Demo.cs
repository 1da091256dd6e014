using Coordination.Async.Rpc;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using Grpc.Net.Client;
using Grpc.Net.Client.Web;

namespace RpcSample;

/// <summary>Makes every kind of call, and exits with 0 only if every answer was right.</summary>
internal static class Demo
{
    private static readonly EchoMsg Hello = new() { Body = "hello" };
    private static readonly CancellationToken Deadline = new CancellationTokenSource(TimeSpan.FromSeconds(60)).Token;
    private static int s_wrong;

    /// <summary>Calls any starpc peer that serves echo.Echoer on a WebSocket.</summary>
    public static async Task<int> CallAsync(Uri address)
    {
        await using var connection = await RpcConnection.ConnectAsync(address, cancellationToken: Deadline);
        var echoer = new Echoer.EchoerClient(connection.Invoker);
        await EchoAsync("starpc", echoer);
        await EchoAsync("nested", new Echoer.EchoerClient(RpcStreams.CreateInvoker(echoer.RpcStream, "any")));
        await EchoAsync("nested, after the ack", new Echoer.EchoerClient(RpcStreams.CreateInvoker(echoer.RpcStream, "any", waitForAck: true)));
        var large = new EchoMsg { Body = new string('x', 9_000_000) };
        Check("starpc: 9 MB", large.Equals(await echoer.EchoAsync(large, cancellationToken: Deadline)));
        return s_wrong == 0 ? 0 : 1;
    }

    /// <summary>Calls an app that is already listening, and stops it.</summary>
    public static async Task<int> RunAsync(WebApplication app)
    {
        var address = new UriBuilder(app.Urls.First()) { Scheme = "ws", Path = "/starpc" }.Uri;
        await CallAsync(address);

        await using var starpc = await RpcConnection.ConnectAsync(address, cancellationToken: Deadline);
        using var web = GrpcChannel.ForAddress(app.Urls.First(), new() { HttpHandler = new GrpcWebHandler(new SocketsHttpHandler { UseProxy = false }), HttpVersion = new(1, 1) });
        using var grpc = GrpcChannel.ForAddress(app.Urls.Last(), new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
        await EchoAsync("gRPC", new Echoer.EchoerClient(grpc));
        (string Name, Counter.CounterClient Client)[] counters = [("starpc", new(starpc.Invoker)), ("gRPC-Web", new(web)), ("gRPC", new(grpc))];
        var watches = counters.Select(counter => counter.Client.Watch(new Empty(), cancellationToken: Deadline).ResponseStream).ToList();
        foreach (var (name, client) in counters)
        {
            var sum = await client.AddAsync(new Count { Value = 1 }, cancellationToken: Deadline);
            var seen = await Task.WhenAll(watches.Select(watch => watch.ReadAllAsync().AnyAsync(count => count.Equals(sum)).AsTask()));
            Check($"an add over {name} reaches watchers on all three", seen.All(isSeen => isSeen));
        }

        await app.StopAsync(Deadline);
        return s_wrong == 0 ? 0 : 1;
    }

    private static async Task EchoAsync(string how, Echoer.EchoerClient echoer)
    {
        Check($"{how}: unary", Hello.Equals(await echoer.EchoAsync(Hello, cancellationToken: Deadline)));
        Check($"{how}: empty messages", await echoer.DoNothingAsync(new Empty(), cancellationToken: Deadline) is not null);

        using var down = echoer.EchoServerStream(Hello, cancellationToken: Deadline);
        Check($"{how}: server stream", await down.ResponseStream.ReadAllAsync().CountAsync(Hello.Equals) == 5);

        using var up = echoer.EchoClientStream(cancellationToken: Deadline);
        await up.RequestStream.WriteAsync(Hello);
        await up.RequestStream.CompleteAsync();
        Check($"{how}: client stream", Hello.Equals(await up));

        using var both = echoer.EchoBidiStream(cancellationToken: Deadline);
        await both.RequestStream.WriteAsync(Hello);
        await both.RequestStream.CompleteAsync();
        Check($"{how}: both ways", await both.ResponseStream.ReadAllAsync().Select(message => message.Body).ToListAsync() is ["hello from server", "hello"]);
    }

    private static void Check(string what, bool isRight)
    {
        Console.WriteLine($"{(isRight ? "ok   " : "WRONG")} {what}");
        s_wrong += isRight ? 0 : 1;
    }
}
