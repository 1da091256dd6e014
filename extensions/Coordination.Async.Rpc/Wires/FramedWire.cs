using System.Buffers;
using System.Buffers.Binary;
using System.IO.Pipelines;

namespace Coordination.Async.Rpc;

/// <summary>Packets on a byte stream, each behind its length. Memory grows with the bytes that arrive, and not with what a length promises.</summary>
internal abstract class FramedWire(PipeReader input, RpcOptions options) : Wire(options)
{
    public const int PrefixSize = sizeof(uint);

    protected PipeReader Input => input;

    public static void Encode(Packet packet, Span<byte> frame)
    {
        BinaryPrimitives.WriteInt32LittleEndian(frame, frame.Length - PrefixSize);
        packet.WriteTo(frame[PrefixSize..]);
    }

    protected sealed override async ValueTask<Packet?> ReadCoreAsync()
    {
        while (true)
        {
            ReadResult read;
            try
            {
                read = await input.ReadAsync().ConfigureAwait(false);
            }
            catch (RpcException)
            {
                OnRefused();
                throw;
            }

            var buffer = read.Buffer;
            var (consumed, examined) = (buffer.Start, buffer.End);
            try
            {
                if (read.IsCanceled || (read.IsCompleted && buffer.IsEmpty))
                {
                    return null;
                }

                if (ReadLength(buffer) is { } length && buffer.Length >= PrefixSize + length)
                {
                    var body = buffer.Slice(PrefixSize, length);
                    consumed = examined = body.End;
                    OnConsumed(PrefixSize + length);
                    return Packet.Parser.ParseFrom(body);
                }

                if (read.IsCompleted)
                {
                    throw Errors.Of(StatusCode.Unavailable, "the stream closed in the middle of a packet", Cause);
                }

                OnStarved(buffer.Length);
            }
            finally
            {
                input.AdvanceTo(consumed, examined);
            }
        }
    }

    protected sealed override void InterruptRead() => input.CancelPendingRead();

    protected sealed override async ValueTask WriteCoreAsync(Packet packet, int size)
    {
        var frame = ArrayPool<byte>.Shared.Rent(PrefixSize + size);
        Encode(packet, frame.AsSpan(0, PrefixSize + size));
        await SendAsync(frame.AsMemory(0, PrefixSize + size)).ConfigureAwait(false);

        // Not after a failure, when a stream may still be using it.
        ArrayPool<byte>.Shared.Return(frame);
    }

    protected abstract ValueTask SendAsync(ReadOnlyMemory<byte> frame);

    protected virtual void OnConsumed(int bytes)
    {
    }

    /// <summary>These bytes are the start of a packet, and the reader is about to wait for more.</summary>
    protected virtual void OnStarved(long buffered)
    {
    }

    /// <summary>The input has been cut short by a limit, and what is left of it will never be read.</summary>
    protected virtual void OnRefused()
    {
    }

    private int? ReadLength(in ReadOnlySequence<byte> buffer)
    {
        var reader = new SequenceReader<byte>(buffer);
        if (!reader.TryReadLittleEndian(out int length))
        {
            return null;
        }

        CheckSize((uint)length);
        return length > 0 ? length : throw Errors.Protocol("a packet has a length of zero");
    }
}
