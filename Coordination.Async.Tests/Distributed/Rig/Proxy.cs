using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Stands between a node and a server on loopback, and can stall either direction or cut the connections.</summary>
public sealed class Proxy : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly ConcurrentBag<Socket> _sockets = [];

    public Proxy(int serverPort)
    {
        Resume();
        _listener.Start();
        _ = AcceptAsync(serverPort);
    }

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    /// <summary>Bytes flow towards the server while this is set.</summary>
    public Trigger Requests { get; } = new();

    public Trigger Replies { get; } = new();

    public void Stall()
    {
        Requests.Reset();
        Replies.Reset();
    }

    public void Resume()
    {
        Requests.Set();
        Replies.Set();
    }

    /// <summary>Closes the connections that are open now. What was held up in them is lost.</summary>
    public void Cut()
    {
        while (_sockets.TryTake(out var socket))
        {
            socket.Dispose();
        }

        Resume();
    }

    public void Dispose()
    {
        _listener.Dispose();
        Cut();
    }

    private static async Task CopyAsync(Socket from, Socket to, Trigger isOpen)
    {
        var buffer = new byte[65_536];
        while (await from.ReceiveAsync(buffer) is var count and > 0)
        {
            await isOpen.WaitAsync();
            await to.SendAsync(buffer.AsMemory(0, count));
        }
    }

    private async Task AcceptAsync(int serverPort)
    {
        while (true)
        {
            _ = RelayAsync(await _listener.AcceptSocketAsync(), serverPort);
        }
    }

    private async Task RelayAsync(Socket accepted, int serverPort)
    {
        using var client = accepted;
        using var server = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = client.NoDelay = true };
        _sockets.Add(client);
        _sockets.Add(server);
        await server.ConnectAsync(IPAddress.Loopback, serverPort);
        await Task.WhenAny(CopyAsync(client, server, Requests), CopyAsync(server, client, Replies));
    }
}
