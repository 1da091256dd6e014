using System.IO.Pipelines;
using System.Net.WebSockets;

namespace Coordination.Async.Rpc;

/// <summary>The bytes under a connection, which owns them.</summary>
internal class Transport(Stream input, Stream output)
{
    public Stream Input => input;

    public Stream Output => output;

    /// <summary>Whether the peer can go away without closing the stream.</summary>
    public bool CanVanish => this is not Memory;

    public static Transport Over(Stream stream)
    {
        ArgumentNullException.ThrowIfNull(stream);
        return new Transport(stream, stream);
    }

    public static Transport Over(WebSocket socket)
    {
        ArgumentNullException.ThrowIfNull(socket);
        return new Web(socket, WebSocketStream.Create(socket, WebSocketMessageType.Binary));
    }

    public static (Transport, Transport) InMemory()
    {
        var (there, back) = (new Pipe(new(useSynchronizationContext: false)), new Pipe(new(useSynchronizationContext: false)));
        return (new Memory(back.Reader, there.Writer), new Memory(there.Reader, back.Writer));
    }

    /// <param name="reading">Ends when the peer has closed its side.</param>
    /// <param name="token">Ends the waiting for the peer.</param>
    public virtual Task CloseAsync(Task reading, CancellationToken token) => CloseStreamAsync();

    private async Task CloseStreamAsync() => await output.DisposeAsync().ConfigureAwait(false);

    private sealed class Memory(PipeReader reader, PipeWriter writer) : Transport(reader.AsStream(), writer.AsStream());

    private sealed class Web(WebSocket socket, Stream stream) : Transport(stream, stream)
    {
        public override async Task CloseAsync(Task reading, CancellationToken token)
        {
            using (socket)
            {
                await socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, token).ConfigureAwait(false);
                await reading.WaitAsync(token).ConfigureAwait(false);
            }
        }
    }
}
