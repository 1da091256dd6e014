using System.Collections.Concurrent;

namespace Coordination.Async.Rpc;

/// <summary>
/// Hosts gRPC-generated services over starpc, a streaming RPC protocol for WebSockets and other streams. Add a service with its
/// generated <c>BindService(server, implementation)</c>.
/// </summary>
/// <remarks>
/// One instance of a service handles all calls, at the same time. Of what it throws, only an <see cref="RpcException"/>'s code
/// and text reach the peer.
/// </remarks>
/// <example><code><![CDATA[
/// // Echoer and EchoMsg are generated from a .proto file by Grpc.Tools.
/// var server = new RpcServer();
/// Echoer.BindService(server, new Shouter());
/// await using var connection = RpcConnection.InMemory(server);
/// var client = new Echoer.EchoerClient(connection.Invoker);
/// var reply = await client.EchoAsync(new EchoMsg { Body = "hello" }, cancellationToken: token);
/// Console.WriteLine(reply.Body); // prints HELLO
///
/// class Shouter : Echoer.EchoerBase
/// {
///     public override Task<EchoMsg> Echo(EchoMsg request, ServerCallContext context) =>
///         Task.FromResult(new EchoMsg { Body = request.Body.ToUpperInvariant() });
/// }
/// ]]></code></example>
public sealed class RpcServer : ServiceBinderBase
{
    private readonly ConcurrentDictionary<(string Service, string Method), Handler> _handlers = new();

    /// <summary>Creates a server with no services.</summary>
    public RpcServer(RpcOptions? options = null) => Options = RpcOptions.Copy(options);

    internal RpcOptions Options { get; }

    /// <summary>Serves one call on <paramref name="stream"/>, and disposes it. Failures go to the peer, and are not thrown.</summary>
    /// <param name="stream">A stream that carries nothing else.</param>
    /// <param name="cancellationToken">Cancels the call.</param>
    public Task ServeAsync(Stream stream, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(stream);
        return ServeAsync(new StreamWire(stream, Options), new CallOrigin(new Budget(Options), Http: null), cancellationToken);
    }

    /// <inheritdoc/>
    public override void AddMethod<TRequest, TResponse>(Method<TRequest, TResponse> method, UnaryServerMethod<TRequest, TResponse>? handler) =>
        Add(method, handler, async (streams, context) => method.ResponseMarshaller.Write(await handler!(await streams.ReadSingleAsync().ConfigureAwait(false), context).ConfigureAwait(false)));

    /// <inheritdoc/>
    public override void AddMethod<TRequest, TResponse>(Method<TRequest, TResponse> method, ClientStreamingServerMethod<TRequest, TResponse>? handler) =>
        Add(method, handler, async (streams, context) => method.ResponseMarshaller.Write(await handler!(streams, context).ConfigureAwait(false)));

    /// <inheritdoc/>
    public override void AddMethod<TRequest, TResponse>(Method<TRequest, TResponse> method, ServerStreamingServerMethod<TRequest, TResponse>? handler) =>
        Add(method, handler, async (streams, context) =>
        {
            await handler!(await streams.ReadSingleAsync().ConfigureAwait(false), streams, context).ConfigureAwait(false);
            return null;
        });

    /// <inheritdoc/>
    public override void AddMethod<TRequest, TResponse>(Method<TRequest, TResponse> method, DuplexStreamingServerMethod<TRequest, TResponse>? handler) =>
        Add(method, handler, async (streams, context) =>
        {
            await handler!(streams, streams, context).ConfigureAwait(false);
            return null;
        });

    /// <summary>Ends when the handler has returned and the wire is closed. It never throws.</summary>
    internal async Task ServeAsync(Wire wire, CallOrigin caller, CancellationToken token)
    {
        using (token.UnsafeRegister(static wire => Abandon((Wire)wire!), wire))
        {
            try
            {
                if (await wire.ReadAsync().ConfigureAwait(false) is { } first)
                {
                    var start = first.CallStart ?? throw Errors.Protocol(first.BodyCase == Packet.BodyOneofCase.None ? "empty packet" : "expected a call start");
                    var last = await new ServerCall(wire, caller, Find(start, caller), start).RunAsync().ConfigureAwait(false);
                    await wire.WriteAsync(last).ConfigureAwait(false);
                }
            }
            catch (RpcException error)
            {
                await wire.TryWriteAsync(Packets.Failure(error)).ConfigureAwait(false);
            }
        }

        await wire.CloseAsync(abort: wire.Broken.IsCancellationRequested).ConfigureAwait(false);

        static void Abandon(Wire wire)
        {
            wire.Break();
            wire.StopReading();
        }
    }

    private static RpcException Missing(CallStart start, CallOrigin caller)
    {
        Log.MethodMissing(caller.Http, start.RpcService, start.RpcMethod);
        return Errors.Of(StatusCode.Unimplemented, Errors.Unimplemented);
    }

    private Handler Find(CallStart start, CallOrigin caller) =>
        start.RpcService.Length == 0 ? throw Errors.Protocol("empty service id")
        : start.RpcMethod.Length == 0 ? throw Errors.Protocol("empty method id")
        : _handlers.GetValueOrDefault((start.RpcService, start.RpcMethod)) ?? throw Missing(start, caller);

    private void Add<TRequest, TResponse>(Method<TRequest, TResponse> method, Delegate? handler, Func<ServerStreams<TRequest, TResponse>, ServerCallContext, Task<ByteString?>> run)
    {
        ArgumentNullException.ThrowIfNull(method);
        ArgumentNullException.ThrowIfNull(handler);
        if (!_handlers.TryAdd((method.ServiceName, method.Name), new Handler(method, new Access(method, handler), call => run(new(call, method), call.Context))))
        {
            throw new InvalidOperationException($"This server has a handler for {method.FullName} already. Bind each service once.");
        }
    }
}
