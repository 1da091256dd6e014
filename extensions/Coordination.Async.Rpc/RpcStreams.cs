using OpenCall = System.Func<Grpc.Core.CallOptions, Grpc.Core.AsyncDuplexStreamingCall<Coordination.Async.Rpc.RpcStreamPacket, Coordination.Async.Rpc.RpcStreamPacket>>;
using Requests = Grpc.Core.IAsyncStreamReader<Coordination.Async.Rpc.RpcStreamPacket>;
using Responses = Grpc.Core.IServerStreamWriter<Coordination.Async.Rpc.RpcStreamPacket>;

namespace Coordination.Async.Rpc;

/// <summary>rpcstream: calls or bytes for a component, carried by any bidirectional method of <see cref="RpcStreamPacket"/>.</summary>
/// <remarks>A host's <c>find</c> gets the caller's text as the component's id, and gives null if there is no such component.</remarks>
public static class RpcStreams
{
    /// <summary>An invoker for the services of a component. Each of its calls makes one outer call.</summary>
    /// <param name="open">The outer method of a generated client, such as <c>client.RpcStream</c>.</param>
    /// <param name="componentId">What the host is to look up.</param>
    /// <param name="waitForAck">Whether to send nothing until the host has found the component, which costs a round trip.</param>
    /// <param name="options">Limits for the inner calls.</param>
    public static CallInvoker CreateInvoker(OpenCall open, string componentId, bool waitForAck = false, RpcOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(open);
        ArgumentNullException.ThrowIfNull(componentId);
        var limits = RpcOptions.Copy(options);
        return new Invoker(async token => new NestedWire(await Tunnel.OpenAsync(open, componentId, waitForAck, token).ConfigureAwait(false), limits), limits);
    }

    /// <summary>Opens a byte stream to a component. <c>DisposeAsync</c> gives the host five seconds to read the rest and finish, and throws if it fails.</summary>
    public static async Task<Stream> OpenRawAsync(OpenCall open, string componentId, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(open);
        ArgumentNullException.ThrowIfNull(componentId);
        return new RawStream(await Tunnel.OpenAsync(open, componentId, waitForAck: true, cancellationToken).ConfigureAwait(false));
    }

    /// <summary>The host's side, for components that are always there.</summary>
    public static Task ServeAsync(Requests requests, Responses responses, ServerCallContext context, Func<string, RpcServer?> find) =>
        HostAsync(requests, responses, context, find, (tunnel, server) => ServeInnerAsync(tunnel, server, context, context.CancellationToken));

    /// <summary>The host's side, with a lease on the component until its handler has returned. Invalidation cancels the call.</summary>
    public static Task ServeAsync<T>(Requests requests, Responses responses, ServerCallContext context, Func<string, RefCount<T>?> find, Func<T, RpcServer> getServer)
    {
        ArgumentNullException.ThrowIfNull(getServer);
        return HostAsync(requests, responses, context, find, async (tunnel, component) =>
        {
            using var lease = await component.AcquireAsync(context.CancellationToken).ConfigureAwait(false);
            using var either = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken, lease.Invalidated);
            await ServeInnerAsync(tunnel, getServer(lease.Value), context, either.Token).ConfigureAwait(false);
            if (lease.Invalidated.IsCancellationRequested)
            {
                throw Errors.Of(StatusCode.Unavailable, "the component was invalidated");
            }
        });
    }

    /// <summary>The host's side of the raw form. A component is a function that has the byte stream until it returns.</summary>
    public static Task ServeRawAsync(Requests requests, Responses responses, ServerCallContext context, Func<string, Func<Stream, CancellationToken, Task>?> find) =>
        HostAsync(requests, responses, context, find, async (tunnel, serve) =>
        {
            await tunnel.AcknowledgeAsync().ConfigureAwait(false);
            await serve(new RawStream(tunnel), context.CancellationToken).ConfigureAwait(false);
        });

    /// <summary>The host's side for components that are elsewhere: relays both ways, the ack included, to the call and id that <paramref name="find"/> gives.</summary>
    public static Task ProxyAsync(Requests requests, Responses responses, ServerCallContext context, Func<string, (OpenCall Open, string ComponentId)?> find)
    {
        ArgumentNullException.ThrowIfNull(find);
        return HostAsync(requests, responses, context, id => find(id)?.ToTuple(), (_, route) => TunnelForwarder.RunAsync(requests, responses, route.Item1, route.Item2, context.CancellationToken));
    }

    private static async Task HostAsync<T>(Requests requests, Responses responses, ServerCallContext context, Func<string, T?> find, Func<Tunnel, T, Task> serve)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(requests);
        ArgumentNullException.ThrowIfNull(responses);
        ArgumentNullException.ThrowIfNull(context);
        ArgumentNullException.ThrowIfNull(find);
        var tunnel = new Tunnel(requests, responses);
        var component = find(await tunnel.ReadInitAsync(context.CancellationToken).ConfigureAwait(false));
        await (component is null ? tunnel.AcknowledgeAsync(Tunnel.NoComponent) : serve(tunnel, component)).ConfigureAwait(false);
    }

    private static async Task ServeInnerAsync(Tunnel tunnel, RpcServer server, ServerCallContext outer, CancellationToken token)
    {
        var caller = CallOrigin.Inside(outer, server.Options);
        if (caller.Nesting > server.Options.MaxNesting)
        {
            await tunnel.RefuseAsync(Errors.Limit("calls are nested too deeply", nameof(RpcOptions.MaxNesting), server.Options.MaxNesting)).ConfigureAwait(false);
            return;
        }

        await tunnel.AcknowledgeAsync().ConfigureAwait(false);
        var outerWire = (outer as CallContext)?.Wire;
        outerWire?.Served?.CarriesCall = true;
        await server.ServeAsync(new NestedWire(tunnel, server.Options, outerWire), caller, token).ConfigureAwait(false);
    }
}
