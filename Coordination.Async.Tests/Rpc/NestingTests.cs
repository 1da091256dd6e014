using System.Net;
using Coordination.Async.Rpc;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using RpcSample;

namespace Coordination.Async.Tests;

public sealed class NestingTests : RpcFixture
{
    [Test]
    public async Task A_missing_component_is_named_with_or_without_the_ack([Values] bool waitForAck)
    {
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeAsync(requests, responses, context, id => id == "" ? Server : null);
        var outer = Connect();

        (await Fails(Inside(outer, "other", waitForAck).EchoAsync(Hello).ResponseAsync)).Should().Be(new Status(StatusCode.NotFound, "no server for that component"));
        (await Inside(outer, "", waitForAck).EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
    }

    [Test]
    public async Task Calls_nest_up_to_the_limit()
    {
        Limits = new() { MaxNesting = 2 };
        var deepest = Inside(Inside(Connect()));

        (await Fails(Inside(deepest).EchoAsync(Hello).ResponseAsync)).Detail.Should().Be("calls are nested too deeply: MaxNesting is 2");
        (await deepest.EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
    }

    [Test]
    public async Task Invalidation_cancels_the_handler_and_the_lease_lasts_until_it_has_returned()
    {
        var (thing, started, cancelled, release) = (new Thing(), new Trigger(), new Trigger(), new Trigger());
        var component = new RefCount<Thing>(_ => Task.FromResult(thing));
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeAsync(requests, responses, context, _ => component, _ => Server);
        OnUnary = async (request, context) =>
        {
            context.CancellationToken.Register(cancelled.Set);
            started.Set();
            await release.WaitAsync();
            return request;
        };
        var call = Inside(Connect()).EchoAsync(Hello).ResponseAsync;
        await started.WaitAsync().Soon();

        var stopped = component.StopAsync();
        await cancelled.WaitAsync().Soon();
        (stopped.IsCompleted, thing.Disposals).Should().Be((false, 0));
        release.Set();

        (await Fails(call)).Detail.Should().Be("the component was invalidated");
        await stopped.Soon();
    }

    [Test]
    public async Task The_raw_form_is_a_byte_stream_and_disposal_loses_none_of_it()
    {
        var (sent, received) = (new byte[1_000_000], new MemoryStream());
        new Random(1).NextBytes(sent);
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeRawAsync(requests, responses, context, id => id != "file" ? null : async (stream, token) =>
        {
            await stream.WriteAsync("hi"u8.ToArray(), token);
            await stream.CopyToAsync(received, token);
        });
        var client = Connect();

        await using (var stream = await RpcStreams.OpenRawAsync(client.RpcStream, "file").Soon())
        {
            (await Task.Run(() => (stream.ReadByte(), stream.ReadByte())).Soon()).Should().Be(((int)'h', (int)'i'));
            await stream.WriteAsync(sent).Soon();
        }

        received.ToArray().AsSpan().SequenceEqual(sent).Should().BeTrue();
        (await Fails(RpcStreams.OpenRawAsync(client.RpcStream, "other"))).StatusCode.Should().Be(StatusCode.NotFound);
    }

    [Test]
    public async Task Disposing_a_raw_stream_tells_of_a_host_that_failed()
    {
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeRawAsync(requests, responses, context, _ => async (stream, token) =>
        {
            await stream.CopyToAsync(Stream.Null, token);
            throw new RpcException(new Status(StatusCode.Aborted, "disk full"));
        });
        var stream = await RpcStreams.OpenRawAsync(Connect().RpcStream, "file").Soon();
        await stream.WriteAsync(new byte[10]).Soon();

        (await Throws<IOException>(stream.DisposeAsync().AsTask())).Message.Should().Be("disk full");
    }

    [Test]
    public async Task A_proxy_ends_when_its_callers_message_is_malformed()
    {
        var (proxy, raw) = (new RpcServer(), new Marshaller<byte[]>(bytes => bytes, bytes => bytes));
        Echoer.BindService(proxy, new Proxying(Connect()));
        using var call = Own(RpcConnection.InMemory(proxy)).Invoker.AsyncDuplexStreamingCall(new Method<byte[], byte[]>(MethodType.DuplexStreaming, "echo.Echoer", "RpcStream", raw, raw), null, default);

        await call.RequestStream.WriteAsync([0x0a, 3, 0x0a, 1, (byte)'a']).Soon();
        await call.RequestStream.WriteAsync([0xff, 0xff]).Soon();

        await Fails(call.ResponseStream.ReadAllAsync().CountAsync().AsTask());
    }

    [Test]
    public async Task Over_gRPC_many_inner_calls_keep_the_connection_and_see_the_request_and_the_hosts_reason()
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http2));
        builder.Logging.ClearProviders();
        builder.Services.AddHttpContextAccessor().AddSingleton(new Hosting(Server)).AddGrpc();
        var app = Own(builder.Build());
        app.MapGrpcService<Hosting>();
        await app.StartAsync().Soon();
        OnUnary = (_, context) => Task.FromResult(new EchoMsg { Body = context.GetHttpContext().Request.Protocol });
        var outer = new Echoer.EchoerClient(Own(GrpcChannel.ForAddress(app.Urls.Single(), new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } })));

        for (var i = 0; i < 1_000; i++)
        {
            (await Inside(outer, "a").EchoAsync(Hello).ResponseAsync.Soon()).Body.Should().Be("HTTP/2");
        }

        for (var i = 0; i < 20; i++)
        {
            (await Fails(Inside(outer, "b").EchoAsync(new EchoMsg { Body = new string('x', 100_000) }).ResponseAsync)).StatusCode.Should().Be(StatusCode.NotFound);
        }
    }

    [Test]
    public async Task A_proxy_relays_calls_the_ack_and_a_cancellation_under_an_id_of_its_choice()
    {
        var (client, started, cancelled) = (Connect(), new Trigger(), new Trigger());
        var proxy = new RpcServer();
        Echoer.BindService(proxy, new Proxying(client));
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeAsync(requests, responses, context, id => id == "behind/a" ? Server : null);
        OnBidi = (_, _, context) =>
        {
            context.CancellationToken.Register(cancelled.Set);
            started.Set();
            return cancelled.Ready();
        };
        var front = new Echoer.EchoerClient(Own(RpcConnection.InMemory(proxy)).Invoker);

        (await Inside(front, "a", waitForAck: true).EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
        (await Fails(Inside(front, "b", waitForAck: true).EchoAsync(Hello).ResponseAsync)).StatusCode.Should().Be(StatusCode.NotFound);
        (await Fails(Inside(front, "").EchoAsync(Hello).ResponseAsync)).StatusCode.Should().Be(StatusCode.NotFound);
        using (Inside(front, "a").EchoBidiStream())
        {
            await started.WaitAsync().Soon();
        }

        await cancelled.WaitAsync().Soon();
    }

    private static Echoer.EchoerClient Inside(Echoer.EchoerClient outer, string id = "any", bool waitForAck = false) => new(RpcStreams.CreateInvoker(outer.RpcStream, id, waitForAck));

    private sealed class Hosting(RpcServer component) : Echoer.EchoerBase
    {
        public override Task RpcStream(IAsyncStreamReader<RpcStreamPacket> requestStream, IServerStreamWriter<RpcStreamPacket> responseStream, ServerCallContext context) =>
            RpcStreams.ServeAsync(requestStream, responseStream, context, id => id == "a" ? component : null);
    }

    private sealed class Proxying(Echoer.EchoerClient onward) : Echoer.EchoerBase
    {
        public override Task RpcStream(IAsyncStreamReader<RpcStreamPacket> requestStream, IServerStreamWriter<RpcStreamPacket> responseStream, ServerCallContext context) =>
            RpcStreams.ProxyAsync(requestStream, responseStream, context, id => id == "" ? null : (onward.RpcStream, $"behind/{id}"));
    }
}
