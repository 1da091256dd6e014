using System.Collections.Concurrent;
using Coordination.Async.Rpc;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Logging;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>Both ends can tell which method is missing, and the wire says only "unimplemented".</summary>
public sealed class MissingMethodTests : PeerFixture
{
    private static readonly Marshaller<EchoMsg> Marshaller = new(message => message.ToByteArray(), EchoMsg.Parser.ParseFrom);
    private static readonly Status Unimplemented = new(StatusCode.Unimplemented, "unimplemented");

    private readonly ConcurrentQueue<(LogLevel Level, int Id, string Text)> _logged = new();

    [Test]
    public async Task Every_kind_of_call_names_the_method([Values("memory", "stream", "nested")] string transport)
    {
        var client = Connect(transport, server: new RpcServer());
        using var down = client.EchoServerStream(Hello);
        using var up = client.EchoClientStream();
        using var both = client.EchoBidiStream();

        await Names(client.EchoAsync(Hello).ResponseAsync, "/echo.Echoer/Echo");
        await Names(down.ResponseStream.MoveNext(), "/echo.Echoer/EchoServerStream");
        await Names(up.ResponseAsync, "/echo.Echoer/EchoClientStream");
        await Names(both.ResponseStream.MoveNext(), "/echo.Echoer/EchoBidiStream");
        await Names(both.RequestStream.WriteAsync(Hello), "/echo.Echoer/EchoBidiStream");
    }

    [Test]
    public async Task An_inner_call_names_the_outer_method_if_that_is_the_missing_one([Values] bool waitForAck)
    {
        var host = new Echoer.EchoerClient(Own(RpcConnection.InMemory(new RpcServer())).Invoker);
        var component = new Echoer.EchoerClient(RpcStreams.CreateInvoker(host.RpcStream, "any", waitForAck));

        await Names(component.EchoAsync(Hello).ResponseAsync, "/echo.Echoer/RpcStream");
    }

    [Test]
    public async Task The_wire_has_no_name_even_from_a_handler_that_lets_the_failure_through([Values("Ecoh", "Echo")] string method)
    {
        var behind = new Echoer.EchoerClient(Own(RpcConnection.InMemory(new RpcServer())).Invoker);
        OnUnary = (request, _) => behind.EchoAsync(request).ResponseAsync;
        var peer = await Dialler();

        var id = await peer.Call(Start(method, "a"));

        Until(() => peer.Saw(id, Fin));
        peer.Frames.SelectMany(frame => frame.Bytes).Should().Equal(Packet(2, [0x18, 1, .. Field(4, "unimplemented"u8.ToArray()), 0xf8, 0x7f, 12]));
    }

    [TestCase("echo.Echoer", "Ecoh", "/echo.Echoer/Ecoh")]
    [TestCase("a\r\nb", "\e[0m{0}\u202e\\", @"/a\u000d\u000ab/\u001b\u005b0m\u007b0\u007d\u202e\u005c")]
    public async Task The_log_names_the_method_as_plain_text(string service, string method, string expected)
    {
        await Names(Call(await Endpoint(), service, method), $"/{service}/{method}");

        _logged.Should().Equal((LogLevel.Information, 2, $"A peer called {expected}, which this server does not have"));
    }

    [Test]
    public async Task The_log_cuts_a_long_name()
    {
        await Fails(Call(await Endpoint(), new string('s', 100_000), new string('\n', 100_000)));

        _logged.Single().Text.Should().Contain($"/{new string('s', 200)}.../").And.Subject.Length.Should().BeLessThan(500);
    }

    [Test]
    [NonParallelizable]
    public async Task A_logger_that_throws_does_not_change_the_answer()
    {
        using var failures = new Failures();

        await Names(Call(await Endpoint(isLogBroken: true), "echo.Echoer", "Ecoh"), "/echo.Echoer/Ecoh");

        failures.Seen.Should().ContainSingle(error => error.GetBaseException() is PlantedException);
    }

    private static Task<EchoMsg> Call(CallInvoker invoker, string service, string method) =>
        invoker.AsyncUnaryCall(new Method<EchoMsg, EchoMsg>(MethodType.Unary, service, method, Marshaller, Marshaller), null, default, Hello).ResponseAsync;

    private static async Task Names(Task call, string method)
    {
        var error = await Throws<RpcException>(call);
        error.Status.Should().Be(Unimplemented);
        error.Message.Should().Be($"{Unimplemented} in answer to {method}");
    }

    private Echoer.EchoerClient Connect(string transport, RpcServer server)
    {
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeAsync(requests, responses, context, _ => server);
        return transport == "nested" ? Connect(transport) : new(transport == "memory" ? Own(RpcConnection.InMemory(server)).Invoker : RpcConnection.ForEachCall(async _ =>
        {
            var (near, far) = await Sockets();
            Task serving = server.ServeAsync(far, CancellationToken.None);
            return near;
        }));
    }

    private async Task<CallInvoker> Endpoint(bool isLogBroken = false)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders().AddProvider(new Recorder(isLogBroken ? _ => throw new PlantedException() : _logged.Enqueue)).AddFilter((category, _) => category == typeof(RpcServer).FullName);
        var app = Own(builder.Build());
        app.MapStarpc("/starpc", new RpcServer());
        await app.StartAsync().Soon();
        return Own(await RpcConnection.ConnectAsync(new UriBuilder(app.Urls.Single()) { Scheme = "ws", Path = "/starpc" }.Uri).Soon()).Invoker;
    }

    private sealed class Recorder(Action<(LogLevel, int, string)> record) : ILoggerProvider, ILogger
    {
        public ILogger CreateLogger(string categoryName) => this;

        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter) =>
            record((logLevel, eventId.Id, formatter(state, exception)));

        public void Dispose()
        {
        }
    }
}
