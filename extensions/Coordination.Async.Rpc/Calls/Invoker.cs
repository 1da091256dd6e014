namespace Coordination.Async.Rpc;

/// <summary>Gives a new call its wire. The token fires if the call ends first.</summary>
internal delegate ValueTask<Wire> Opener(CancellationToken token);

/// <summary>What generated clients call, on any kind of wire.</summary>
internal sealed class Invoker(Opener open, RpcOptions limits) : CallInvoker
{
    private static readonly Func<object, Task<Metadata>> NoHeaders = static _ => Task.FromResult(Metadata.Empty);
    private static readonly Func<object, Metadata> NoTrailers = static _ => Metadata.Empty;
    private static readonly Func<object, Status> GetStatus = static call => ((ClientCall)call).Status;
    private static readonly Action<object> Abandon = static call => ((ClientCall)call).Abandon();

    public override TResponse BlockingUnaryCall<TRequest, TResponse>(Method<TRequest, TResponse> method, string? host, CallOptions options, TRequest request) =>
        AsyncUnaryCall(method, host, options, request).GetAwaiter().GetResult();

    public override AsyncUnaryCall<TResponse> AsyncUnaryCall<TRequest, TResponse>(Method<TRequest, TResponse> method, string? host, CallOptions options, TRequest request)
    {
        var call = Start(method, options, request);
        return new(call.ReadSingleAsync(), NoHeaders, GetStatus, NoTrailers, Abandon, call);
    }

    public override AsyncServerStreamingCall<TResponse> AsyncServerStreamingCall<TRequest, TResponse>(Method<TRequest, TResponse> method, string? host, CallOptions options, TRequest request)
    {
        var call = Start(method, options, request);
        return new(call, NoHeaders, GetStatus, NoTrailers, Abandon, call);
    }

    public override AsyncClientStreamingCall<TRequest, TResponse> AsyncClientStreamingCall<TRequest, TResponse>(Method<TRequest, TResponse> method, string? host, CallOptions options)
    {
        var call = new ClientCall<TRequest, TResponse>(open, method, first: null, options, limits);
        return new(call, call.ReadSingleAsync(), NoHeaders, GetStatus, NoTrailers, Abandon, call);
    }

    public override AsyncDuplexStreamingCall<TRequest, TResponse> AsyncDuplexStreamingCall<TRequest, TResponse>(Method<TRequest, TResponse> method, string? host, CallOptions options)
    {
        var call = new ClientCall<TRequest, TResponse>(open, method, first: null, options, limits);
        return new(call, call, NoHeaders, GetStatus, NoTrailers, Abandon, call);
    }

    private ClientCall<TRequest, TResponse> Start<TRequest, TResponse>(Method<TRequest, TResponse> method, CallOptions options, TRequest request) =>
        new(open, method, method.RequestMarshaller.Write(request), options, limits);
}
