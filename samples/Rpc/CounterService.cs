using Coordination.Async;
using Coordination.Async.Rpc;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace RpcSample;

/// <summary>A watch, the same over every protocol. It ends its streams at shutdown, which a gRPC server would wait for.</summary>
public sealed class CounterService : Counter.CounterBase
{
    private readonly Watched<long> _count = new(0, options: new() { Name = "count" });

    public CounterService(IHostApplicationLifetime lifetime) => lifetime.ApplicationStopping.Register(() => _count.Complete());

    public override Task<Count> Add(Count request, ServerCallContext context) => Task.FromResult(new Count { Value = _count.Update(count => count + request.Value) });

    public override Task Watch(Empty request, IServerStreamWriter<Count> responseStream, ServerCallContext context) =>
        responseStream.WriteChangesAsync(_count, count => new Count { Value = count }, context.CancellationToken);
}
