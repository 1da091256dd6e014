using Grpc.Core;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>Cancellations that come with no reset.</summary>
public sealed class PeerCancelTests : PeerFixture
{
    private static byte[] Unread => [.. Enumerable.Repeat(Message(new string('x', 10_000)), 15).SelectMany(packet => packet)];

    [Test]
    public async Task The_token_fires([Values("Echo", "EchoClientStream", "EchoBidiStream")] string method, [Values("completed", "unread")] string state, [Values("FIN", "CallCancel")] string how)
    {
        OnUnary = (_, context) => RunUntilCancelled(context);
        OnClientStream = (_, context) => RunUntilCancelled(context);
        OnBidi = (_, _, context) => RunUntilCancelled(context);
        var peer = await Dialler();
        var id = await peer.Call(Start(method, "a"), state == "unread" ? Unread : Complete);
        await Started.WaitAsync().Soon();
        await peer.RoundTrip();
        Stopped.IsSet.Should().BeFalse();

        if (how == "FIN")
        {
            peer.Close(id);
        }
        else
        {
            foreach (var piece in Cancel.Chunk(1))
            {
                await peer.Write(id, piece);
            }
        }

        await Stopped.WaitAsync().Soon();
        Until(() => peer.Saw(id, Fin | Rst));
    }

    [Test]
    public async Task A_request_that_holds_the_bytes_of_a_cancellation_is_not_one()
    {
        var peer = await Dialler();

        var id = await peer.Call(Start("Echo", "<\u0002\0\0\0\u0018\u0001"));

        Until(() => peer.Saw(id, Fin | Rst));
        peer.Text(id).Should().Contain("<\u0002");
    }

    [Test]
    public async Task A_client_that_half_closes_gets_its_reply([Values("complete", "FIN with data", "FIN")] string how)
    {
        var release = new Trigger();
        OnClientStream = async (requests, context) =>
        {
            await release.WaitAsync();
            return new EchoMsg { Body = $"read {await requests.ReadAllAsync(how == "FIN" ? default : context.CancellationToken).CountAsync()}" };
        };
        var peer = await Dialler();
        var id = await peer.Call(Start("EchoClientStream"), Unread);

        peer.Send(Data, how == "FIN with data" ? Fin : 0, id, Complete.Length, Complete);
        peer.Send(Update, how == "FIN" ? Fin : 0, id, 0);
        await peer.RoundTrip();
        release.Set();

        Until(() => peer.Saw(id, Fin | Rst));
        peer.Text(id).Should().Contain("read 15");
    }

    [Test]
    public async Task A_reply_does_not_wait_for_ever_for_window_from_a_client_that_has_closed()
    {
        OnUnary = (_, _) => Task.FromResult(new EchoMsg { Body = new string('x', 1_000_000) });
        var peer = await Dialler();
        var id = await peer.Call(Start("Echo", "a"), Complete);
        Until(() => peer.Frames.Sum(frame => frame.Bytes.Length) == Window);

        peer.Close(id);
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(5)));
        Clock.Advance(TimeSpan.FromSeconds(5));

        Until(() => peer.Saw(id, Rst));
    }

    [Test]
    public async Task With_a_stream_for_each_call_a_cancellation_is_found_behind_150_KB()
    {
        OnBidi = (_, _, context) => RunUntilCancelled(context);

        await Server.ServeAsync(Own(new ScriptedStream([Start("EchoBidiStream"), Unread, Cancel], staysOpen: true))).Soon();

        Stopped.IsSet.Should().BeTrue();
    }
}
