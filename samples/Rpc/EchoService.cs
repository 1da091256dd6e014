using Coordination.Async.Rpc;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace RpcSample;

/// <summary>An ordinary gRPC service. It is also the component behind every id.</summary>
public class EchoService(RpcServer components) : Echoer.EchoerBase
{
    public override Task<EchoMsg> Echo(EchoMsg request, ServerCallContext context) => Task.FromResult(request);

    public override Task<Empty> DoNothing(Empty request, ServerCallContext context) => Task.FromResult(request);

    public override async Task EchoServerStream(EchoMsg request, IServerStreamWriter<EchoMsg> responseStream, ServerCallContext context)
    {
        for (var i = 0; i < 5; i++)
        {
            await responseStream.WriteAsync(request, context.CancellationToken);
            await Task.Delay(200, context.CancellationToken);
        }
    }

    public override async Task<EchoMsg> EchoClientStream(IAsyncStreamReader<EchoMsg> requestStream, ServerCallContext context) =>
        await requestStream.MoveNext(context.CancellationToken) ? requestStream.Current : throw new RpcException(new Status(StatusCode.InvalidArgument, "send at least one message"));

    public override async Task EchoBidiStream(IAsyncStreamReader<EchoMsg> requestStream, IServerStreamWriter<EchoMsg> responseStream, ServerCallContext context)
    {
        await responseStream.WriteAsync(new EchoMsg { Body = "hello from server" }, context.CancellationToken);
        await foreach (var message in requestStream.ReadAllAsync(context.CancellationToken))
        {
            await responseStream.WriteAsync(message, context.CancellationToken);
        }
    }

    public override Task RpcStream(IAsyncStreamReader<RpcStreamPacket> requestStream, IServerStreamWriter<RpcStreamPacket> responseStream, ServerCallContext context) =>
        RpcStreams.ServeAsync(requestStream, responseStream, context, _ => components);
}
