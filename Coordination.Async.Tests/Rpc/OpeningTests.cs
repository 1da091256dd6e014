using Grpc.Core;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>How streams are acknowledged, and how many may be unacknowledged.</summary>
public sealed class OpeningTests : PeerFixture
{
    [Test]
    public async Task A_quiet_stream_is_acknowledged_once([Values] bool hasStarted)
    {
        OnUnary = (_, context) => RunUntilCancelled(context);
        var peer = await Dialler();
        var id = hasStarted ? await peer.Call(Start("Echo", "a")) : peer.Open();
        await peer.RoundTrip();

        Clock.Advance(TimeSpan.FromMilliseconds(10));
        await peer.RoundTrip();
        peer.Saw(id, Ack).Should().BeTrue();

        peer.Close(id);
        Until(() => peer.Saw(id, Fin | Rst));
        peer.Frames.Count(frame => frame.Id == id && frame.Has(Ack)).Should().Be(1);
    }

    [Test]
    public async Task A_burst_of_quiet_calls_never_fills_the_peers_backlog()
    {
        OnUnary = (_, context) => RunUntilCancelled(context);
        var peer = await Dialler();

        for (var i = 0; i < 600; i++)
        {
            await peer.Call(Start("Echo", "a"));
        }

        await peer.RoundTrip();
        peer.Frames.Count(frame => frame.Id > 0 && frame.Has(Ack)).Should().BeGreaterThan(600 - 256);
    }

    [Test]
    public async Task A_quick_call_gets_its_ack_with_its_reply_and_no_frame_more()
    {
        var peer = await Dialler();

        var id = await peer.Call(Start("Echo", "a"));
        Until(() => peer.Saw(id, Fin));
        Clock.Advance(TimeSpan.FromSeconds(1));
        await peer.RoundTrip();

        peer.Frames.Where(frame => frame.Id == id).Select(frame => (frame.Type, frame.Flags)).Should().Equal((Data, Ack), (Update, Fin));
    }

    [Test]
    public async Task Calls_wait_at_256_unacknowledged_streams_for_as_long_as_a_prompt_peer_takes()
    {
        var peer = await Listener();
        Begin(800);
        await peer.RoundTrip();
        peer.Opened.Should().HaveCount(256);

        peer.Send(Update, Ack, 1, 0);
        peer.Send(Update, Rst, 3, 0);
        Until(() => peer.Opened.Count == 258);
        Clock.Advance(TimeSpan.FromSeconds(20));
        await peer.RoundTrip();
        peer.Opened.Should().HaveCount(258);

        for (var next = 2; next < 800; next++)
        {
            Until(() => peer.Opened.Count > next);
            peer.Send(Update, Ack, peer.Opened[next], 0);
        }
    }

    [Test]
    public async Task A_waiting_call_ends_by_its_token_its_deadline_or_the_connection([Values] bool byGoAway)
    {
        using var cancellation = new CancellationTokenSource();
        var peer = await Listener();
        peer.AnswersPings = false;
        Begin(256);
        var (cancelled, late) = (Client.EchoAsync(Hello, cancellationToken: cancellation.Token), Client.EchoAsync(Hello, deadline: Clock.GetUtcNow().UtcDateTime.AddSeconds(5)));
        var others = Begin(300);

        await cancellation.CancelAsync();
        Clock.Advance(TimeSpan.FromSeconds(5));

        ((await Fails(cancelled.ResponseAsync)).StatusCode, (await Fails(late.ResponseAsync)).StatusCode).Should().Be((StatusCode.Cancelled, StatusCode.DeadlineExceeded));
        await peer.RoundTrip();
        peer.Opened.Should().HaveCount(256);
        (byGoAway ? () => peer.Send(GoAway, 0, 0, 0) : (Action)peer.Dispose)();
        foreach (var other in others)
        {
            (await Fails(other)).StatusCode.Should().Be(StatusCode.Unavailable);
        }
    }

    [Test]
    public async Task A_peer_that_acknowledges_only_with_a_reply_gets_every_call()
    {
        var peer = await Listener();
        Begin(800);

        var reply = Message("a");
        peer.Send(Data, Ack, 1, reply.Length, reply);

        Until(() => peer.Opened.Count == 800);
    }

    [Test]
    public async Task A_peer_that_answers_pings_and_has_acknowledged_nothing_gets_more_calls_after_a_second()
    {
        var peer = await Listener();
        Begin(300);
        Until(() => peer.Opened.Count >= 256);
        await peer.RoundTrip();
        peer.Opened.Should().HaveCount(256);
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(1)));

        Clock.Advance(TimeSpan.FromSeconds(1));

        Until(() => peer.Opened.Count == 300);
    }

    [Test]
    public async Task That_second_is_waited_only_once()
    {
        var peer = await Listener();
        Begin(800);
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(1)));

        Clock.Advance(TimeSpan.FromSeconds(1));

        Until(() => peer.Opened.Count == 800);
    }

    private List<Task> Begin(int calls) => [.. Enumerable.Range(0, calls).Select(_ => Client.EchoAsync(Hello).ResponseAsync)];
}
