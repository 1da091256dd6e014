using System.IO.Pipelines;
using System.Net.Sockets;

namespace Coordination.Async.Rpc;

/// <summary>One call on a stream of its own, which it disposes.</summary>
internal sealed class StreamWire(Stream stream, RpcOptions options) : FramedWire(PipeReader.Create(stream, new(leaveOpen: true)), options)
{
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1);

    protected override async ValueTask SendAsync(ReadOnlyMemory<byte> frame)
    {
        await stream.WriteAsync(frame, Broken).ConfigureAwait(false);
        await stream.FlushAsync(Broken).ConfigureAwait(false);
    }

    protected override async ValueTask CloseCoreAsync(bool abort)
    {
        await using (stream.ConfigureAwait(false))
        {
            await Input.CompleteAsync().ConfigureAwait(false);
            if (!abort && stream is NetworkStream { Socket: var socket })
            {
                // Closing a socket with unread bytes resets it, which can destroy the reply on its way.
                using var patience = new CancellationTokenSource(Linger);
                socket.Shutdown(SocketShutdown.Send);
                await stream.CopyToAsync(Stream.Null, 4_096, patience.Token).ConfigureAwait(false);
            }
        }
    }
}
