using Coordination.Async.Rpc;
using Grpc.Core;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>A large packet waits for room while room is being made, and its call fails when stalled calls keep all of it.</summary>
public sealed class CrowdingTests : PeerFixture
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(15);
    private static readonly string Large = new('x', 400_000);

    public CrowdingTests()
    {
        (Limits.MaxBufferedBytes, Limits.KeepAliveInterval) = (500_000, Timeout.InfiniteTimeSpan);
        OnUnary = (request, _) => Task.FromResult(new EchoMsg { Body = $"got {request.Body.Length}" });
        OnBidi = (_, _, context) => RunUntilCancelled(context);
    }

    [Test]
    public async Task A_request_fails_if_a_stalled_call_keeps_the_room([Values("small request", "start", "half a packet")] string holder)
    {
        var peer = await Dialler();
        var stalled = await Stall(peer, holder);
        var (waiting, start) = (peer.Open(), Start("Echo", Large));
        var write = peer.Write(waiting, start);
        Until(() => Clock.HasCreated(Patience));

        Clock.Advance(Patience - Tick);
        var small = await peer.Call(Start("Echo", "abc"));
        Until(() => peer.Text(small).Contains("got 3", StringComparison.Ordinal));
        peer.Text(waiting).Should().BeEmpty();
        Clock.Advance(Tick);

        Until(() => peer.Saw(waiting, Fin));
        peer.Text(waiting).Should().Contain("MaxBufferedBytes is 500000");
        peer.Saw(stalled, Fin | Rst).Should().BeFalse();
        await write.Soon();
        peer.Close(stalled);
        var next = await peer.Call(start).Soon();
        Until(() => peer.Text(next).Contains("got 400000", StringComparison.Ordinal));
    }

    [Test]
    public async Task A_request_fails_if_a_stalled_inner_call_keeps_the_room()
    {
        var client = Connect();
        using var inner = new Echoer.EchoerClient(RpcStreams.CreateInvoker(client.RpcStream, "any")).EchoBidiStream();
        await Started.WaitAsync().Soon();
        await inner.RequestStream.WriteAsync(new EchoMsg { Body = Large }).Soon();

        var waiting = client.EchoAsync(new EchoMsg { Body = Large }).ResponseAsync;
        Until(() =>
        {
            Clock.Advance(Patience);
            return waiting.IsCompleted;
        });

        (await Fails(waiting)).StatusCode.Should().Be(StatusCode.ResourceExhausted);
    }

    [Test]
    public async Task Inner_calls_give_back_all_of_their_room()
    {
        var inner = Connect("nested");

        for (var round = 0; round < 5; round++)
        {
            (await inner.EchoAsync(new EchoMsg { Body = Large }).ResponseAsync.Soon()).Body.Should().Be("got 400000");
        }
    }

    [Test]
    public async Task A_response_fails_if_half_of_another_keeps_the_room()
    {
        var (peer, reply) = (await Listener(), Message(Large));
        var (stalled, waiting) = (Client.EchoAsync(Hello).ResponseAsync, Client.EchoAsync(Hello).ResponseAsync);
        await peer.Write(1, reply.AsMemory(0, Window)).Soon();
        Until(() => Granted(peer, 1) > 0);
        await peer.Write(3, reply.AsMemory(0, Window)).Soon();

        Until(() =>
        {
            Clock.Advance(Patience);
            return waiting.IsCompleted;
        });

        (await Fails(waiting)).StatusCode.Should().Be(StatusCode.ResourceExhausted);
        await peer.Write(1, (byte[])[.. reply[Window..], .. Complete]).Soon();
        (await stalled.Soon()).Body.Should().Be(Large);
    }

    [Test]
    public async Task A_request_waits_for_as_long_as_the_one_before_it_is_arriving()
    {
        const int Piece = Window / 2;
        Limits.MaxBufferedBytes = 1_000_000;
        var (peer, start) = (await Dialler(), Start("Echo", new string('x', 900_000)));
        var slow = await peer.Call(start[..Piece]);
        Until(() => Granted(peer, slow) == Piece);
        var waiting = peer.Open();
        var write = peer.Write(waiting, start);
        Until(() => Clock.HasCreated(Patience));

        for (var sent = Piece; sent < 5 * Piece; sent += Piece)
        {
            peer.Send(Data, 0, slow, Piece, start.AsSpan(sent, Piece));
            Until(() => Granted(peer, slow) == sent + Piece);
            Clock.Advance(Patience);
        }

        await Task.WhenAll(peer.Write(slow, start.AsMemory(5 * Piece)), write).Soon();
        Until(() => peer.Saw(waiting, Fin));
        peer.Text(waiting).Should().Contain("got 900000");
    }

    private static int Granted(YamuxPeer peer, int id) => peer.Frames.Where(frame => frame.Id == id && frame.Type == Update).Sum(frame => frame.Length);

    /// <summary>Returns when the call holds its bytes, and no more of them are on their way.</summary>
    private async Task<int> Stall(YamuxPeer peer, string holder)
    {
        var id = peer.Open();
        if (holder == "half a packet")
        {
            peer.Send(Data, 0, id, Window / 2, Start("Echo", Large).AsSpan(0, Window / 2));
            Until(() => Granted(peer, id) > 0);
        }
        else
        {
            await peer.Write(id, Start("EchoBidiStream", holder == "start" ? Large : Large[..200_000])).Soon();
            await Started.WaitAsync().Soon();
        }

        return id;
    }
}
