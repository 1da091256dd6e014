using System.Buffers.Binary;
using System.Collections.Concurrent;
using Google.Protobuf;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>A peer that sends yamux frames as Go's does: SYN, ACK and FIN each in a window update of its own, and data only within the window.</summary>
public sealed class YamuxPeer : IDisposable
{
    public const int Window = 256 * 1024;
    public const byte Data = 0, Update = 1, Ping = 2, GoAway = 3;
    public const int Syn = 1, Ack = 2, Fin = 4, Rst = 8;

    private readonly Stream _stream;
    private readonly Lock _writing = new();
    private readonly ConcurrentQueue<Frame> _frames = new();
    private readonly ConcurrentDictionary<int, AsyncSemaphore> _windows = new();
    private readonly ConcurrentDictionary<int, TaskCompletionSource> _pings = new();
    private int _lastId = -1;
    private int _lastPing = 100;

    public YamuxPeer(Stream stream)
    {
        _stream = stream;
        Ended = Task.Run(ReadAsync);
    }

    public static byte[] Complete => Packet(2, [0x18, 1]);

    public static byte[] Cancel => [2, 0, 0, 0, 0x18, 1];

    public bool AnswersPings { get; set; } = true;

    public Task Ended { get; }

    public List<Frame> Frames => [.. _frames];

    public List<int> Opened => [.. _frames.Where(frame => frame.Type < Ping && frame.Has(Syn)).Select(frame => frame.Id)];

    public int Pings => _frames.Count(frame => frame.Type == Ping && frame.Has(Syn));

    public static byte[] Start(string method, string body = null) =>
        Packet(1, [.. Field(1, "echo.Echoer"u8.ToArray()), .. Field(2, ByteString.CopyFromUtf8(method).ToByteArray()), .. body is null ? [] : Field(3, new EchoMsg { Body = body }.ToByteArray())]);

    public static byte[] Message(string body) => Packet(2, Field(1, new EchoMsg { Body = body }.ToByteArray()));

    public static byte[] Packet(int field, byte[] content)
    {
        var packet = Field(field, content);
        return [.. BitConverter.GetBytes(packet.Length), .. packet];
    }

    public static byte[] Field(int number, byte[] content)
    {
        var bytes = new MemoryStream();
        using (var output = new CodedOutputStream(bytes))
        {
            output.WriteTag(number, WireFormat.WireType.LengthDelimited);
            output.WriteBytes(ByteString.CopyFrom(content));
        }

        return bytes.ToArray();
    }

    public bool Saw(int id, int flag) => _frames.Any(frame => frame.Id == id && frame.Has(flag));

    public string Text(int id) => System.Text.Encoding.Latin1.GetString([.. _frames.Where(frame => frame.Id == id).SelectMany(frame => frame.Bytes)]);

    public int Open()
    {
        var id = Interlocked.Add(ref _lastId, 2);
        Send(Update, Syn, id, 0);
        return id;
    }

    public async Task<int> Call(params byte[][] packets)
    {
        var id = Open();
        await Write(id, packets.SelectMany(packet => packet).ToArray());
        return id;
    }

    public async Task Write(int id, ReadOnlyMemory<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            // A permit is a byte. The handle is never disposed, since only the other end gives window back.
            var size = Math.Clamp(WindowOf(id).CurrentCount, 1, Math.Min(bytes.Length, 65_524));
            _ = await WindowOf(id).LockManyAsync(size);
            Send(Data, 0, id, size, bytes.Span[..size]);
            bytes = bytes[size..];
        }
    }

    public void Close(int id) => Send(Update, Fin, id, 0);

    /// <summary>Returns when the other end has read every frame so far, and this end has read what that had sent by then.</summary>
    public Task RoundTrip()
    {
        var value = Interlocked.Increment(ref _lastPing);
        var answer = _pings[value] = new(TaskCreationOptions.RunContinuationsAsynchronously);
        Send(Ping, Syn, 0, value);
        return answer.Task.Soon();
    }

    public void Send(byte type, int flags, int id, int length, ReadOnlySpan<byte> data = default)
    {
        byte[] frame = [0, type, 0, (byte)flags, .. new byte[8], .. data];
        BinaryPrimitives.WriteInt32BigEndian(frame.AsSpan(4), id);
        BinaryPrimitives.WriteInt32BigEndian(frame.AsSpan(8), length);
        lock (_writing)
        {
            _stream.Write(frame);
        }
    }

    public void Dispose() => _stream.Dispose();

    private AsyncSemaphore WindowOf(int id) => _windows.GetOrAdd(id, _ => new AsyncSemaphore(Window));

    private async Task ReadAsync()
    {
        var header = new byte[12];
        try
        {
            while (true)
            {
                await _stream.ReadExactlyAsync(header);
                var length = BinaryPrimitives.ReadInt32BigEndian(header.AsSpan(8));
                var frame = new Frame(header[1], header[3], BinaryPrimitives.ReadInt32BigEndian(header.AsSpan(4)), length, new byte[header[1] == Data ? length : 0]);
                await _stream.ReadExactlyAsync(frame.Bytes);
                if (frame.Type == Update && length > 0)
                {
                    WindowOf(frame.Id).Release(length);
                }
                else if (frame.Type == Ping && frame.Has(Syn) && AnswersPings)
                {
                    Send(Ping, Ack, 0, length);
                }

                _frames.Enqueue(frame);
                if (frame.Type == Ping && frame.Has(Ack))
                {
                    _pings[length].SetResult();
                }
            }
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // The connection has ended.
        }
    }

    public sealed record Frame(byte Type, int Flags, int Id, int Length, byte[] Bytes)
    {
        public bool Has(int flag) => (Flags & flag) != 0;
    }
}
