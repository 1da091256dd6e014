using System.Buffers;
using System.Buffers.Binary;

namespace Coordination.Async.Rpc;

internal enum FrameType : byte
{
    Data,
    WindowUpdate,
    Ping,
    GoAway,
}

[Flags]
internal enum Marks : ushort
{
    None = 0,
    Open = 1,
    Acknowledge = 2,
    Finish = 4,
    Reset = 8,
}

/// <summary>A yamux header. The length counts the bytes that follow a data frame; in the others it is the frame's one value.</summary>
internal readonly record struct Frame(FrameType Type, Marks Marks, uint StreamId, uint Length)
{
    public const int Size = 12;

    /// <summary>Every stream's window at the start, and the most that this end lets a peer have in flight.</summary>
    public const int Window = 256 * 1024;

    /// <summary>Whether the sender will send no more data on the stream.</summary>
    public bool EndsStream => (Marks & (Marks.Finish | Marks.Reset)) != 0;

    /// <summary>Takes one whole frame off <paramref name="buffer"/>. False if more bytes are needed.</summary>
    /// <exception cref="InvalidDataException">The bytes are not yamux.</exception>
    public static bool TryRead(ref ReadOnlySequence<byte> buffer, out Frame frame, out ReadOnlySequence<byte> data)
    {
        (frame, data) = (default, default);
        if (buffer.Length < Size)
        {
            return false;
        }

        Span<byte> header = stackalloc byte[Size];
        buffer.Slice(0, Size).CopyTo(header);
        frame = new Frame(
            (FrameType)header[1], (Marks)BinaryPrimitives.ReadUInt16BigEndian(header[2..]), BinaryPrimitives.ReadUInt32BigEndian(header[4..]), BinaryPrimitives.ReadUInt32BigEndian(header[8..]));
        var length = frame.Type == FrameType.Data ? frame.Length : 0;
        var problem = header[0] != 0 ? "an unknown version"
            : frame.Type > FrameType.GoAway ? "an unknown type"
            : frame.StreamId == 0 && frame.Type < FrameType.Ping ? "no stream"
            : length > Window ? "more data than any window allows"
            : null;
        if (problem is not null)
        {
            throw new InvalidDataException($"A yamux frame has {problem}.");
        }

        if (buffer.Length < Size + length)
        {
            return false;
        }

        data = buffer.Slice(Size, length);
        buffer = buffer.Slice(data.End);
        return true;
    }

    public void Write(Span<byte> header)
    {
        (header[0], header[1]) = (0, (byte)Type);
        BinaryPrimitives.WriteUInt16BigEndian(header[2..], (ushort)Marks);
        BinaryPrimitives.WriteUInt32BigEndian(header[4..], StreamId);
        BinaryPrimitives.WriteUInt32BigEndian(header[8..], Length);
    }
}
