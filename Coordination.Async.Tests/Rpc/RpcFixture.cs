using System.Net;
using System.Net.Sockets;
using Coordination.Async.Rpc;
using Grpc.Core;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>A server whose echo methods a test can replace, and the ways to reach it.</summary>
public abstract class RpcFixture
{
    private readonly Stack<object> _owned = new();
    private RpcServer _server;

    protected static EchoMsg Hello => new() { Body = "hello" };

    protected RpcOptions Limits { get; set; } = new();

    /// <summary>Made at first use, so that a test can set the limits first.</summary>
    protected RpcServer Server => _server ??= Bind();

    protected Func<EchoMsg, ServerCallContext, Task<EchoMsg>> OnUnary { get; set; }

    protected Func<IAsyncStreamReader<EchoMsg>, IServerStreamWriter<EchoMsg>, ServerCallContext, Task> OnBidi { get; set; }

    protected Func<IAsyncStreamReader<EchoMsg>, ServerCallContext, Task<EchoMsg>> OnClientStream { get; set; }

    protected Func<IServerStreamWriter<EchoMsg>, ServerCallContext, Task> OnServerStream { get; set; }

    protected Func<IAsyncStreamReader<RpcStreamPacket>, IServerStreamWriter<RpcStreamPacket>, ServerCallContext, Task> OnRpcStream { get; set; }

    [TearDown]
    public async Task DisposeOwned()
    {
        foreach (var owned in _owned)
        {
            await ((owned as IAsyncDisposable)?.DisposeAsync() ?? default).Soon();
            (owned as IDisposable)?.Dispose();
        }
    }

    protected static async Task<Status> Fails(Task call) => (await Throws<RpcException>(call)).Status;

    protected static Task<List<string>> Bodies(IAsyncStreamReader<EchoMsg> responses) => responses.ReadAllAsync().Select(message => message.Body).ToListAsync().Soon();

    /// <summary>Two ends of a TCP connection on loopback.</summary>
    protected static async Task<(NetworkStream Near, NetworkStream Far)> Sockets()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        var near = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        await near.ConnectAsync(listener.LocalEndpoint);
        return (new NetworkStream(near, ownsSocket: true), new NetworkStream(await listener.AcceptSocketAsync(), ownsSocket: true));
    }

    protected T Own<T>(T owned)
    {
        _owned.Push(owned);
        return owned;
    }

    protected Echoer.EchoerClient Connect(string transport = "memory", RpcOptions options = null) => new(transport switch
    {
        "memory" => Own(RpcConnection.InMemory(Server, options)).Invoker,
        "nested" => RpcStreams.CreateInvoker(Connect().RpcStream, "any", options: options),
        _ => RpcConnection.ForEachCall(
            async _ =>
            {
                var (near, far) = await Sockets();
                Task serving = Server.ServeAsync(far, CancellationToken.None);
                return near;
            },
            options),
    });

    private RpcServer Bind()
    {
        var server = new RpcServer(Limits);
        Echoer.BindService(server, new Scripted(this, server));
        return server;
    }

    private sealed class Scripted(RpcFixture test, RpcServer server) : EchoService(server)
    {
        public override Task<EchoMsg> Echo(EchoMsg request, ServerCallContext context) => (test.OnUnary ?? base.Echo)(request, context);

        public override Task EchoServerStream(EchoMsg request, IServerStreamWriter<EchoMsg> responseStream, ServerCallContext context) => test.OnServerStream(responseStream, context);

        public override Task<EchoMsg> EchoClientStream(IAsyncStreamReader<EchoMsg> requestStream, ServerCallContext context) => (test.OnClientStream ?? base.EchoClientStream)(requestStream, context);

        public override Task EchoBidiStream(IAsyncStreamReader<EchoMsg> requestStream, IServerStreamWriter<EchoMsg> responseStream, ServerCallContext context) =>
            (test.OnBidi ?? base.EchoBidiStream)(requestStream, responseStream, context);

        public override Task RpcStream(IAsyncStreamReader<RpcStreamPacket> requestStream, IServerStreamWriter<RpcStreamPacket> responseStream, ServerCallContext context) =>
            (test.OnRpcStream ?? base.RpcStream)(requestStream, responseStream, context);
    }
}
