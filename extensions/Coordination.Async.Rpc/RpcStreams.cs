using OpenCall = System.Func<Grpc.Core.CallOptions, Grpc.Core.AsyncDuplexStreamingCall<Coordination.Async.Rpc.RpcStreamPacket, Coordination.Async.Rpc.RpcStreamPacket>>;
using Requests = Grpc.Core.IAsyncStreamReader<Coordination.Async.Rpc.RpcStreamPacket>;
using Responses = Grpc.Core.IServerStreamWriter<Coordination.Async.Rpc.RpcStreamPacket>;

namespace Coordination.Async.Rpc;

/// <summary>
/// Tunnels RPC calls or raw bytes through one bidirectional streaming method of <see cref="RpcStreamPacket"/>, to a component
/// behind the server, such as a device or a plug-in. This is starpc's rpcstream protocol.
/// </summary>
/// <remarks>
/// The host is the service that implements the outer method. Its <c>find</c> gets the component's id, as the caller sent it, and
/// gives null if there is no such component.
/// </remarks>
/// <example><code>
/// // EchoService's RpcStream method calls RpcStreams.ServeAsync(requests, responses, context, id => server).
/// var server = new RpcServer();
/// Echoer.BindService(server, new EchoService(server));
/// await using var connection = RpcConnection.InMemory(server);
/// var host = new Echoer.EchoerClient(connection.Invoker);
/// var device = new Echoer.EchoerClient(RpcStreams.CreateInvoker(host.RpcStream, "device-7"));
/// var reply = await device.EchoAsync(new EchoMsg { Body = "hello" }, cancellationToken: token);
/// Console.WriteLine(reply.Body); // prints hello
/// </code></example>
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
    /// <param name="open">The outer method of a generated client, such as <c>client.RpcStream</c>.</param>
    /// <param name="componentId">What the host is to look up.</param>
    /// <param name="cancellationToken">Cancels the opening. It has no effect on the stream once that is open.</param>
    public static async Task<Stream> OpenRawAsync(OpenCall open, string componentId, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(open);
        ArgumentNullException.ThrowIfNull(componentId);
        return new RawStream(await Tunnel.OpenAsync(open, componentId, waitForAck: true, cancellationToken).ConfigureAwait(false));
    }

    /// <summary>Implements the outer method on the host: serves the inner call on the server that <paramref name="find"/> gives for the component's id.</summary>
    public static Task ServeAsync(Requests requests, Responses responses, ServerCallContext context, Func<string, RpcServer?> find) =>
        HostAsync(requests, responses, context, find, (tunnel, server) => ServeInnerAsync(tunnel, server, context, context.CancellationToken));

    /// <summary>Implements the outer method for reference-counted components. One is leased until its handler has returned, and invalidating it cancels the call.</summary>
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

    /// <summary>Implements the outer method for <see cref="OpenRawAsync"/>. A component is a function that has the byte stream until it returns.</summary>
    public static Task ServeRawAsync(Requests requests, Responses responses, ServerCallContext context, Func<string, Func<Stream, CancellationToken, Task>?> find) =>
        HostAsync(requests, responses, context, find, async (tunnel, serve) =>
        {
            await tunnel.AcknowledgeAsync().ConfigureAwait(false);
            await serve(new RawStream(tunnel), context.CancellationToken).ConfigureAwait(false);
        });

    /// <summary>Implements the outer method as a proxy: relays both ways, the acknowledgement included, to the call and id that <paramref name="find"/> gives.</summary>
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
