using System.Buffers.Binary;
using System.Text;
using System.Text.Json;
using Coordination.Async.Rpc;
using Grpc.Core;

namespace Coordination.Async.Tests;

/// <summary>Both parsers, fed bytes from outside.</summary>
public sealed class WireFormatTests
{
    private static readonly Marshaller<byte[]> Raw = new(bytes => bytes, bytes => bytes);
    private static readonly Method<byte[], byte[]> Unary = new(MethodType.Unary, "svc", "method", Raw, Raw);
    private static readonly Method<byte[], byte[]> Duplex = new(MethodType.DuplexStreaming, "svc", "method", Raw, Raw);
    private static readonly byte[] Start = Framed([0x0a, 0x0d, 0x0a, 3, .. "svc"u8, 0x12, 6, .. "method"u8]);
    private static readonly byte[] Call = [.. Start, .. Framed([0x12, 5, 0x0a, 3, .. "one"u8]), .. Framed([0x12, 7, 0x0a, 3, .. "two"u8, 0x18, 1]), .. Framed([0x12, 2, 0x18, 1])];

    private readonly RpcServer _joining = new();

    public WireFormatTests() => _joining.AddMethod(
        new Method<byte[], byte[]>(MethodType.ClientStreaming, "svc", "method", Raw, Raw),
        async (IAsyncStreamReader<byte[]> requests, ServerCallContext _) => Encoding.Latin1.GetBytes($"<{string.Join('+', await requests.ReadAllAsync().Select(Encoding.Latin1.GetString).ToListAsync())}>"));

    /// <summary>starpc's own test data, if STARPC_VECTORS names its packet-codec-vectors.json.</summary>
    private static IEnumerable<TestCaseData> Vectors => Environment.GetEnvironmentVariable("STARPC_VECTORS") is { Length: > 0 } path
        ? JsonDocument.Parse(File.ReadAllText(path)).RootElement.GetProperty("cases").EnumerateArray()
            .Select(vector => new TestCaseData(vector.GetProperty("name").GetString(), vector.TryGetProperty("frame_hex", out var hex) ? hex.GetString() : ""))
        : [new TestCaseData("", "").Ignore("STARPC_VECTORS is not set.")];

    [TestCaseSource(nameof(Vectors))]
    public async Task A_public_vector_is_written_read_or_refused(string name, string hex)
    {
        var frame = Convert.FromHexString(hex);
        switch (name)
        {
            case "call_start_data" or "call_start_present_empty":
                var request = name == "call_start_data" ? "abc" : "";
                (await Sent(invoker => invoker.AsyncUnaryCall(Unary, null, default, Encoding.Latin1.GetBytes(request)))).Should().StartWith(frame);
                (await Serve([frame, Framed([0x12, 2, 0x18, 1])])).Should().Contain($"<{request}>");
                break;
            case "call_start_absent_empty":
                (await Sent(invoker => invoker.AsyncDuplexStreamingCall(Duplex, null, default))).Should().StartWith(frame);
                (await Serve([frame, Call[Start.Length..]])).Should().Contain("<one+two>");
                break;
            case "call_cancel":
                (await Sent(invoker => invoker.AsyncDuplexStreamingCall(Duplex, null, default))).Should().EndWith(frame);
                (await Serve([Start, frame, Call[Start.Length..]])).Should().BeEmpty();
                break;
            case "call_data_terminal":
                (await Answered([frame])).Should().Be("out");
                (await Reply(() => "out"u8.ToArray())).Should().Equal(frame);
                break;
            case "call_data_error":
                (await Answered([frame])).Should().Be("Unknown: failed");
                (await Reply(() => throw new RpcException(new Status(StatusCode.Unknown, "failed")))).Should().Equal(frame);
                break;
            default:
                // Three of these have no bytes in the file.
                var (bytes, error) = name switch
                {
                    "malformed_complete" => (frame, "malformed packet"),
                    "invalid_zero_length" => (frame, "length of zero"),
                    "invalid_oversized_prefix" => (frame, "10000001 bytes is too large"),
                    "truncated_body" => (frame, "middle of a packet"),
                    "invalid_empty_packet" => (Framed([0x78, 1]), "empty packet"),
                    "invalid_empty_service_id" => (Framed([0x0a, 3, 0x12, 1, (byte)'m']), "empty service id"),
                    "invalid_empty_method_id" => (Framed([0x0a, 3, 0x0a, 1, (byte)'s']), "empty method id"),
                    _ => throw new NotSupportedException($"There is no test for the vector {name}."),
                };
                (await Serve([bytes])).Should().Contain(error);
                break;
        }
    }

    [Test]
    public async Task Any_split_of_a_call_gives_the_same_answer_and_any_truncation_gives_none()
    {
        var random = new Random(1);
        for (var round = 0; round < 200; round++)
        {
            (await Serve(ScriptedStream.Split(Call, random))).Should().Contain("<one+two>");
        }

        // The last packet only repeats `complete`.
        for (var length = 0; length < Call.Length - 8; length++)
        {
            (await Serve(ScriptedStream.Split(Call[..length], random))).Should().NotContain("<");
        }

        var reply = Framed([0x12, 7, 0x0a, 3, .. "out"u8, 0x18, 1]);
        for (var length = 0; length <= reply.Length; length++)
        {
            (await Answered(ScriptedStream.Split(reply[..length], random))).Should().StartWith(length == reply.Length ? "out" : "Unavailable: the stream closed");
        }
    }

    [Test]
    public async Task Any_split_of_a_connections_frames_gives_the_same_answers()
    {
        var random = new Random(2);
        for (var round = 0; round < 100; round++)
        {
            var peer = new ScriptedStream(ScriptedStream.Split(Conversation(random), random), staysOpen: true);
            await using var connection = RpcConnection.Accept(peer, _joining);

            Until(() => peer.Text.Split("<one+two>").Length == 3 && peer.Text.Contains(Encoding.Latin1.GetString(Yamux(2, 2, 0, 77)), StringComparison.Ordinal));
        }
    }

    [Test]
    public async Task Garbage_and_truncation_end_in_an_answer_or_a_clear_error_and_never_hang([Range(1, 3)] int seed)
    {
        using var failures = new Failures();
        var random = new Random(seed);
        for (var round = 0; round < 500; round++)
        {
            (await Serve(ScriptedStream.Split(Spoil(Call), random))).Should().NotContain("the handler failed");
            (await Answered(ScriptedStream.Split(Spoil(Call[Start.Length..]), random))).Should().NotBeNull();

            var peer = new ScriptedStream(ScriptedStream.Split(Spoil(Conversation(random)), random));
            await RpcConnection.Accept(peer, _joining).Completion.Soon();
            peer.Disposed.IsSet.Should().BeTrue();
        }

        failures.Seen.Should().BeEmpty();

        byte[] Spoil(byte[] bytes)
        {
            var spoiled = bytes[..(random.Next(3) == 0 ? random.Next(1, bytes.Length) : bytes.Length)];
            for (var changes = random.Next(4); changes > 0; changes--)
            {
                spoiled[random.Next(spoiled.Length)] = (byte)random.Next(random.Next(2) == 0 ? 5 : 256);
            }

            return spoiled;
        }
    }

    [TestCase("version")]
    [TestCase("own id")]
    [TestCase("frame above the window")]
    [TestCase("window overrun")]
    public async Task A_peer_that_breaks_yamux_is_sent_away(string how)
    {
        var server = new RpcServer();
        server.AddMethod(Duplex, (IAsyncStreamReader<byte[]> _, IServerStreamWriter<byte[]> _, ServerCallContext context) => Task.Delay(Timeout.Infinite, context.CancellationToken));
        var filler = Framed([0x12, 103, 0x0a, 101, .. new byte[101]]);
        var peer = new ScriptedStream(
            how switch
            {
                "version" => [[1, .. Yamux(2, 1, 0, 0)[1..]]],
                "own id" => [Yamux(1, 1, 2, 0)],
                "frame above the window" => [Yamux(0, 1, 1, int.MaxValue)],
                _ => [Data(1, 1, Start), .. Enumerable.Repeat(Data(0, 1, filler), 10_000)],
            },
            staysOpen: true);

        await RpcConnection.Accept(peer, server).Completion.Soon();

        peer.ToArray().Should().EndWith(Yamux(3, 0, 0, 1));
    }

    [Test]
    public async Task No_memory_is_reserved_on_the_word_of_a_length()
    {
        var peer = new ScriptedStream([BitConverter.GetBytes(10_000_000), [0x0a]]);
        var before = GC.GetAllocatedBytesForCurrentThread();

        // Every read has its bytes ready, so all of this runs on one thread.
        var serving = _joining.ServeAsync(peer);

        (GC.GetAllocatedBytesForCurrentThread() - before).Should().BeLessThan(1_000_000);
        await serving.Soon();
        (peer.LargestRead < 100_000, peer.Text.Contains("middle of a packet", StringComparison.Ordinal)).Should().Be((true, true));
    }

    private static byte[] Framed(byte[] packet) => [.. BitConverter.GetBytes(packet.Length), .. packet];

    private static byte[] Data(int flags, int stream, byte[] data) => [.. Yamux(0, flags, stream, data.Length), .. data];

    private static byte[] Yamux(byte type, int flags, int stream, int length) =>
        [0, type, 0, (byte)flags, .. BitConverter.GetBytes(BinaryPrimitives.ReverseEndianness(stream)), .. BitConverter.GetBytes(BinaryPrimitives.ReverseEndianness(length))];

    /// <summary>Two calls, cut into frames anywhere, around a ping.</summary>
    private static byte[] Conversation(Random random) =>
    [
        .. Yamux(1, 1, 1, 0), .. Data(1, 3, Call[..5]), .. ScriptedStream.Split(Call, random).SelectMany(piece => Data(0, 1, piece)), .. Yamux(2, 1, 0, 77), .. Data(4, 3, Call[5..]),
    ];

    /// <summary>What a client writes for a call that it then cancels.</summary>
    private static async Task<byte[]> Sent(Func<CallInvoker, IDisposable> call)
    {
        var peer = new ScriptedStream([], staysOpen: true);
        call(RpcConnection.ForEachCall(_ => new(peer))).Dispose();
        await peer.Disposed.WaitAsync().Soon();
        return peer.ToArray();
    }

    private static async Task<string> Answered(IEnumerable<byte[]> reply)
    {
        var call = RpcConnection.ForEachCall(_ => new(new ScriptedStream(reply))).AsyncUnaryCall(Unary, null, default, []);
        try
        {
            return Encoding.Latin1.GetString(await call.ResponseAsync.Soon());
        }
        catch (RpcException error)
        {
            return $"{error.StatusCode}: {error.Status.Detail}";
        }
    }

    private static async Task<byte[]> Reply(Func<byte[]> handle)
    {
        var (server, peer) = (new RpcServer(), new ScriptedStream([Start], staysOpen: true));
        server.AddMethod(new Method<byte[], byte[]>(MethodType.ClientStreaming, "svc", "method", Raw, Raw), (IAsyncStreamReader<byte[]> _, ServerCallContext _) => Task.FromResult(handle()));
        await server.ServeAsync(peer).Soon();
        return peer.ToArray();
    }

    private async Task<string> Serve(IEnumerable<byte[]> pieces)
    {
        var peer = new ScriptedStream(pieces);
        await _joining.ServeAsync(peer).Soon();
        return peer.Text;
    }
}
