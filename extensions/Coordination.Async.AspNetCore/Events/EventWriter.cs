using System.Buffers;
using System.Globalization;
using System.Text;

namespace Coordination.Async.AspNetCore;

/// <summary>Writes the text/event-stream format.</summary>
/// <remarks>The framework's SseFormatter cannot write a comment or a bare id, flushes after each event, and keeps two buffers for each client.</remarks>
internal sealed class EventWriter(IBufferWriter<byte> output)
{
    // What is left of the output's buffer. Each call on a server's writer takes a lock, so small writes share one buffer.
    private Memory<byte> _free;
    private int _uncommitted;

    /// <summary>The number of bytes written since the last <see cref="Commit"/>.</summary>
    public long Pending { get; private set; }

    public void WriteKeepAlive() => Write(":\n\n"u8);

    /// <summary>Sets the id that a browser will send when it reconnects. It fires no event there.</summary>
    public void WriteId(ReadOnlySpan<byte> id)
    {
        Write("id: "u8);
        Write(id);
        Write("\n\n"u8);
    }

    /// <inheritdoc cref="WriteId(ReadOnlySpan{byte})"/>
    public void WriteId(long id) => WriteId(Format(id, stackalloc byte[20]));

    /// <param name="id">One of this package's own ids, which have no line break.</param>
    public void WriteIdOfNextEvent(string id) => Write(Encoding.UTF8.GetBytes($"id: {id}\n"));

    /// <param name="count">The number of events missed, or null if that is not known.</param>
    /// <param name="id">The position after which the stream goes on.</param>
    public void WriteMissed(long? count, long id)
    {
        Write("event: missed\n"u8);
        WriteEvent(count is { } known ? Format(known, stackalloc byte[20]) : "null"u8, id);
    }

    /// <summary>Each line of the data gets a field of its own, so no data can end the event or begin another field.</summary>
    public void WriteEvent(ReadOnlySpan<byte> data, long? id)
    {
        while (true)
        {
            var end = data.IndexOfAny((byte)'\r', (byte)'\n');
            Write("data: "u8);
            Write(end < 0 ? data : data[..end]);
            Write("\n"u8);
            if (end < 0)
            {
                break;
            }

            data = data[(end + (data[end..].StartsWith("\r\n"u8) ? 2 : 1))..];
        }

        if (id is { } position)
        {
            WriteId(position);
        }
        else
        {
            Write("\n"u8);
        }
    }

    /// <summary>Hands what has been written to the output, which can then be flushed.</summary>
    public void Commit()
    {
        Advance();
        Pending = 0;
    }

    private static ReadOnlySpan<byte> Format(long number, Span<byte> digits)
    {
        number.TryFormat(digits, out var length, provider: CultureInfo.InvariantCulture);
        return digits[..length];
    }

    private void Write(ReadOnlySpan<byte> bytes)
    {
        Pending += bytes.Length;
        while (!bytes.IsEmpty)
        {
            if (_free.IsEmpty)
            {
                Advance();
                _free = output.GetMemory();
            }

            var length = Math.Min(bytes.Length, _free.Length);
            bytes[..length].CopyTo(_free.Span);
            bytes = bytes[length..];
            _free = _free[length..];
            _uncommitted += length;
        }
    }

    private void Advance()
    {
        if (_uncommitted > 0)
        {
            output.Advance(_uncommitted);
        }

        (_free, _uncommitted) = (default, 0);
    }
}
