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
            var read = await input.ReadAsync().ConfigureAwait(false);
            var buffer = read.Buffer;
            var (consumed, examined) = (buffer.Start, buffer.End);
            try
            {
                if (read.IsCanceled || (read.IsCompleted && buffer.IsEmpty))
                {
                    return null;
                }

                var announced = ReadLength(buffer);
                if (announced is { } length && buffer.Length >= PrefixSize + length)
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

                OnStarved(buffer.Length, announced ?? 0);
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

    /// <summary>The reader has the start of a packet, and is about to wait for more.</summary>
    /// <param name="buffered">The bytes that it has.</param>
    /// <param name="length">The packet's length, or 0 if that has not arrived.</param>
    protected virtual void OnStarved(long buffered, int length)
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
