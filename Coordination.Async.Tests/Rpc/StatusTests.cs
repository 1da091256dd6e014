using Coordination.Async.Rpc;
using Grpc.Core;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>Status codes travel beside an error's text, which other peers read unchanged.</summary>
public sealed class StatusTests : PeerFixture
{
    // Field 2047, as a varint.
    private static readonly byte[] CodeTag = [0xf8, 0x7f];

    [Test]
    public async Task Every_code_survives([Values("memory", "stream", "nested")] string transport)
    {
        var client = Connect(transport);
        OnUnary = (request, _) => throw new RpcException(new Status(Enum.Parse<StatusCode>(request.Body), "why"));

        foreach (var code in Enum.GetValues<StatusCode>())
        {
            (await Fails(client.EchoAsync(new EchoMsg { Body = $"{code}" }).ResponseAsync)).Should().Be(new Status(code == StatusCode.OK ? StatusCode.Unknown : code, "why"));
        }
    }

    [Test]
    public async Task A_limits_refusal_is_ResourceExhausted([Values] bool isOfNesting)
    {
        Limits = new() { MaxStreams = 1, MaxNesting = 0 };
        var client = Connect();
        using var first = isOfNesting ? null : client.EchoBidiStream();

        var refused = (isOfNesting ? new(RpcStreams.CreateInvoker(client.RpcStream, "any")) : client).EchoAsync(Hello);

        (await Fails(refused.ResponseAsync)).StatusCode.Should().Be(StatusCode.ResourceExhausted);
    }

    [Test]
    public async Task Another_peer_gets_the_text_as_it_is_and_a_field_to_skip()
    {
        OnUnary = (_, _) => throw new RpcException(new Status(StatusCode.NotFound, "why"));
        var peer = await Dialler();

        var id = await peer.Call(Start("Echo", "a"));

        Until(() => peer.Saw(id, Fin));
        peer.Frames.SelectMany(frame => frame.Bytes).Should().Equal(Packet(2, [0x18, 1, .. Field(4, "why"u8.ToArray()), .. CodeTag, 5]));
    }

    [TestCase("why", 0, StatusCode.Unknown)]
    [TestCase("why", 99, StatusCode.Unknown)]
    [TestCase("unimplemented", 0, StatusCode.Unimplemented)]
    public async Task An_error_with_no_known_code_is_read_by_its_text(string text, byte code, StatusCode expected)
    {
        var peer = await Listener();
        var call = Client.EchoAsync(Hello).ResponseAsync;

        await peer.Write(1, Packet(2, [.. Field(4, System.Text.Encoding.UTF8.GetBytes(text)), .. code == 0 ? [] : CodeTag.Append(code)]));

        (await Fails(call)).Should().Be(new Status(expected, text));
    }
}
