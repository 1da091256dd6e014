using Coordination.Async.Rpc;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Logging;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>The code in the docs on RPC.</summary>
public sealed class RpcExamples
{
    private readonly CancellationToken token = new CancellationTokenSource(Deadline).Token;

    [Test]
    public async Task A_generated_client_calls_a_service_and_one_inside_it()
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        await using var app = builder.Build();

        var server = new RpcServer();
        Echoer.BindService(server, new EchoService(server));
        app.MapStarpc("/starpc", server);

        await app.StartAsync(token);
        var address = new UriBuilder(app.Urls.Single()) { Scheme = "ws", Path = "/starpc" }.Uri;

        await using var connection = await RpcConnection.ConnectAsync(address, cancellationToken: token);
        var echoer = new Echoer.EchoerClient(connection.Invoker);
        var reply = await echoer.EchoAsync(new EchoMsg { Body = "hello" }, cancellationToken: token);

        var component = new Echoer.EchoerClient(RpcStreams.CreateInvoker(echoer.RpcStream, "device-7"));

        (await component.EchoAsync(reply, cancellationToken: token)).Body.Should().Be("hello");
    }

    [Test]
    public async Task A_client_writes_a_stream_and_reads_one()
    {
        var server = new RpcServer();
        Echoer.BindService(server, new EchoService(server));
        await using var connection = RpcConnection.InMemory(server);
        var (echoer, bodies) = (new Echoer.EchoerClient(connection.Invoker), new List<string>());

        using var call = echoer.EchoBidiStream(cancellationToken: token);
        await call.RequestStream.WriteAsync(new EchoMsg { Body = "hello" }, token);
        await call.RequestStream.CompleteAsync();
        while (await call.ResponseStream.MoveNext(token))
        {
            bodies.Add(call.ResponseStream.Current.Body);
        }

        bodies.Should().Equal("hello from server", "hello");
    }

    [Test]
    public async Task A_watch_sends_the_value()
    {
        var server = new RpcServer();
        Counter.BindService(server, new Watching());
        await using var connection = RpcConnection.InMemory(server);

        using var call = new Counter.CounterClient(connection.Invoker).Watch(new(), cancellationToken: token);

        (await call.ResponseStream.ReadAllAsync().FirstAsync()).Value.Should().Be(7);
    }

    private sealed class Watching : Counter.CounterBase
    {
        private readonly Watched<long> _count = new(7);

        public override Task Watch(Empty request, IServerStreamWriter<Count> responseStream, ServerCallContext context) =>
            responseStream.WriteChangesAsync(_count, count => new Count { Value = count }, context.CancellationToken);
    }
}
