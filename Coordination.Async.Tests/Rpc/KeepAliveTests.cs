using Coordination.Async.Rpc;
using Grpc.Core;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

public sealed class KeepAliveTests : PeerFixture
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(30);

    [Test]
    public async Task A_silent_server_is_pinged_and_then_its_calls_fail()
    {
        var peer = await Listener();
        peer.AnswersPings = false;
        var watch = Client.EchoServerStream(Hello).ResponseStream.MoveNext();

        Clock.Advance(Interval);
        Until(() => peer.Pings == 1);
        Clock.Advance(Interval - Tick);
        watch.IsCompleted.Should().BeFalse();
        Clock.Advance(Tick);

        var status = await Fails(watch);
        (status.StatusCode, status.DebugException.Message).Should().Be((StatusCode.Unavailable, "The peer did not answer a ping: KeepAliveInterval is 00:00:30."));
    }

    [Test]
    public async Task A_silent_clients_handlers_are_cancelled()
    {
        OnUnary = (_, context) => RunUntilCancelled(context);
        var peer = await Dialler();
        peer.AnswersPings = false;
        await peer.Call(Start("Echo", "a"));
        await Started.WaitAsync().Soon();

        Clock.Advance(Interval);
        Clock.Advance(Interval);

        await Task.WhenAll(Stopped.Ready(), Connection.Completion).Soon();
    }

    [Test]
    public async Task A_peer_that_answers_is_kept_and_one_that_talks_is_not_pinged([Values] bool talks)
    {
        Limits.KeepAliveInterval = TimeSpan.FromSeconds(4);
        var peer = await Dialler();

        for (var round = 1; round <= 5; round++)
        {
            Clock.Advance(TimeSpan.FromSeconds(talks ? 3 : 4));
            Until(() => peer.Pings == (talks ? 0 : round));
            await peer.RoundTrip();
        }

        peer.Pings.Should().Be(talks ? 0 : 5);
    }

    [Test]
    public async Task A_peer_whose_upload_is_slow_hears_from_this_end_within_an_interval()
    {
        var (near, far) = await Sockets();
        Own(RpcConnection.Accept(far, Server));
        var (answer, began) = (new byte[12], Clock.GetTimestamp());
        var heard = Own(near).ReadExactlyAsync(answer).AsTask();

        // The header of a data frame of 64 KiB. Any ping of the peer's would be stuck behind the rest of it.
        await near.WriteAsync((byte[])[0, Data, 0, Syn, 0, 0, 0, 1, 0, 1, 0, 0]);
        Clock.Advance(Interval / 2);
        await near.WriteAsync(new byte[100]);

        await heard.Soon();
        (answer[1], (int)answer[3], Clock.GetElapsedTime(began)).Should().Be((Ping, Syn, Interval / 2));
    }

    [Test]
    public async Task There_are_no_pings_if_they_are_turned_off_or_in_memory()
    {
        var inMemory = Connect(options: Limits);
        Limits.KeepAliveInterval = Timeout.InfiniteTimeSpan;
        var peer = await Listener();

        Clock.Advance(Minute);
        Clock.Advance(Minute);

        await peer.RoundTrip();
        (peer.Pings, await inMemory.EchoAsync(Hello).ResponseAsync.Soon()).Should().Be((0, Hello));
        Throws<ArgumentOutOfRangeException>(() => _ = new RpcOptions { KeepAliveInterval = TimeSpan.Zero }).Message.Should().Contain("KeepAliveInterval");
    }
}
