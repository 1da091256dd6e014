using System.Buffers;

namespace Coordination.Async.Rpc;

/// <summary>Puts users' messages into packets and takes them out, through their own marshallers.</summary>
internal static class Packets
{
    public static Packet Start(IMethod method, ByteString? message) => new()
    {
        CallStart = new CallStart { RpcService = method.ServiceName, RpcMethod = method.Name, Data = message ?? ByteString.Empty, DataIsZero = message is { IsEmpty: true } },
    };

    public static Packet Data(ByteString? message, bool isLast = false) => new()
    {
        CallData = new CallData { Data = message ?? ByteString.Empty, DataIsZero = message is { IsEmpty: true }, Complete = isLast },
    };

    public static Packet Failure(RpcException error) => new() { CallData = new CallData { Complete = true, Error = Errors.ForPeer(error), StatusCode = Errors.CodeForPeer(error) } };

    /// <summary>Null if the packet carries no message.</summary>
    public static ByteString? Message(ByteString data, bool isZero) => isZero ? ByteString.Empty : data.IsEmpty ? null : data;

    public static ByteString Write<T>(this Marshaller<T> marshaller, T message)
    {
        ArgumentNullException.ThrowIfNull(message);
        var writer = new Writer();
        marshaller.ContextualSerializer(message, writer);
        return UnsafeByteOperations.UnsafeWrap(writer.Payload);
    }

    public static T Read<T>(this Marshaller<T> marshaller, ByteString payload)
    {
        try
        {
            return marshaller.ContextualDeserializer(new Reader(payload));
        }
        catch (Exception error)
        {
            throw Errors.Protocol("a message is not of the method's type", error);
        }
    }

    private sealed class Writer : SerializationContext
    {
        private ArrayBufferWriter<byte>? _buffer;
        private int _length;

        public ReadOnlyMemory<byte> Payload { get; private set; }

        public override void SetPayloadLength(int payloadLength) => _length = payloadLength;

        public override IBufferWriter<byte> GetBufferWriter() => _buffer ??= new ArrayBufferWriter<byte>(Math.Max(1, _length));

        public override void Complete() => Payload = _buffer?.WrittenMemory ?? default;

        public override void Complete(byte[] payload) => Payload = payload;
    }

    private sealed class Reader(ByteString payload) : DeserializationContext
    {
        public override int PayloadLength => payload.Length;

        public override byte[] PayloadAsNewBuffer() => payload.ToByteArray();

        public override ReadOnlySequence<byte> PayloadAsReadOnlySequence() => new(payload.Memory);
    }
}
