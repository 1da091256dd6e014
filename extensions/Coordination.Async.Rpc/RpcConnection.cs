using System.Net.WebSockets;
using Microsoft.AspNetCore.Http;

namespace Coordination.Async.Rpc;

/// <summary>
/// A bidirectional RPC connection for gRPC-generated clients. It multiplexes many calls over one WebSocket or stream, which it
/// owns. Either end may call the other, and a stalled call stalls no other.
/// </summary>
/// <remarks>
/// One end dials and the other accepts. Its limits are the given options, or else the server's. It does not reconnect: once it
/// has ended, every call fails as <see cref="StatusCode.Unavailable"/>.
/// </remarks>
/// <inheritdoc cref="RpcServer" path="/example"/>
public sealed class RpcConnection : IAsyncDisposable, IDisposable
{
    private readonly Session _session;
    private RpcConnection? _otherEnd;

    internal RpcConnection(Transport transport, bool isDialler, RpcServer? server, RpcOptions? options, HttpContext? http = null)
    {
        var services = server ?? new RpcServer();
        var session = _session = new Session(
            transport, isDialler, RpcOptions.Copy(options ?? services.Options), (wire, budget) => services.ServeAsync(wire, new CallOrigin(budget, http), CancellationToken.None));
        Invoker = new Invoker(session.OpenAsync, session.Options);
    }

    /// <summary>Calls the peer. Give it to a generated client's constructor.</summary>
    public CallInvoker Invoker { get; }

    /// <summary>Completes, never with an error, when the connection has ended and this end's handlers have returned.</summary>
    public Task Completion => _session.Completion;

    /// <summary>Opens a WebSocket to <paramref name="address"/>. For headers or cookies, open one yourself and pass it to <c>Dial</c>.</summary>
    /// <param name="address">A <c>ws</c> or <c>wss</c> address.</param>
    /// <param name="server">The services that the peer may call; none if null.</param>
    /// <param name="options">The connection's limits; those of <paramref name="server"/> if null.</param>
    /// <param name="cancellationToken">Cancels the connecting. It has no effect on the connection once that is open.</param>
    public static async Task<RpcConnection> ConnectAsync(Uri address, RpcServer? server = null, RpcOptions? options = null, CancellationToken cancellationToken = default)
    {
        // The WebSocket gets no timeout of its own, as that would end a slow connection whose bytes are moving.
        var socket = new ClientWebSocket { Options = { KeepAliveInterval = (options ?? server?.Options ?? new()).KeepAliveInterval } };
        await socket.ConnectAsync(address, cancellationToken).ConfigureAwait(false);
        return Dial(socket, server, options);
    }

    /// <summary>Starts a connection on a <paramref name="stream"/> that this side opened. The other side accepts.</summary>
    public static RpcConnection Dial(Stream stream, RpcServer? server = null, RpcOptions? options = null) => new(Transport.Over(stream), isDialler: true, server, options);

    /// <summary>Starts a connection on a <paramref name="socket"/> that this side opened. The other side accepts.</summary>
    public static RpcConnection Dial(WebSocket socket, RpcServer? server = null, RpcOptions? options = null) => new(Transport.Over(socket), isDialler: true, server, options);

    /// <summary>Starts a connection on a <paramref name="stream"/> that the other side opened and dials.</summary>
    public static RpcConnection Accept(Stream stream, RpcServer? server = null, RpcOptions? options = null) => new(Transport.Over(stream), isDialler: false, server, options);

    /// <summary>Starts a connection on a <paramref name="socket"/> that the other side opened and dials.</summary>
    public static RpcConnection Accept(WebSocket socket, RpcServer? server = null, RpcOptions? options = null) => new(Transport.Over(socket), isDialler: false, server, options);

    /// <summary>For tests: a connection to <paramref name="server"/> through a pipe in memory. Disposing it also waits for that server's handlers.</summary>
    public static RpcConnection InMemory(RpcServer server, RpcOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(server);
        var (near, far) = Transport.InMemory();
        return new RpcConnection(near, isDialler: true, server: null, options) { _otherEnd = new RpcConnection(far, isDialler: false, server, options: null) };
    }

    /// <summary>An invoker that uses no connection, but a new stream for each call, which it disposes. <see cref="RpcServer.ServeAsync(Stream, CancellationToken)"/> is its other end.</summary>
    public static CallInvoker ForEachCall(Func<CancellationToken, ValueTask<Stream>> open, RpcOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(open);
        var limits = RpcOptions.Copy(options);
        return new Invoker(async token => new StreamWire(await open(token).ConfigureAwait(false), limits), limits);
    }

    /// <summary>Fails the open calls, cancels the handlers, and waits for <see cref="Completion"/>. A handler must not await this.</summary>
    public async ValueTask DisposeAsync()
    {
        Close();
        await Completion.ConfigureAwait(false);
        await (_otherEnd?.Completion ?? Task.CompletedTask).ConfigureAwait(false);
    }

    /// <summary>Fails the open calls and cancels the handlers, and does not wait for <see cref="Completion"/>. A handler may call this.</summary>
    public void Dispose() => Close();

    internal Task DrainAsync(TimeSpan timeout) => _session.DrainAsync(timeout);

    internal void Close() => _session.End(new ObjectDisposedException(nameof(RpcConnection)));
}
