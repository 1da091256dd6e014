using System.Net.WebSockets;
using Coordination.Async.Rpc;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Logging;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>What a stopping host does with open calls.</summary>
public sealed class DrainTests : PeerFixture
{
    private readonly Trigger _release = new();
    private WebApplication _app;

    private Uri Address => new UriBuilder(_app.Urls.Single()) { Scheme = "ws", Path = "/starpc" }.Uri;

    [Test]
    public async Task A_unary_call_finishes_a_stream_is_reset_a_new_call_is_refused_and_GoAway_comes_last([Values] bool peerCloses)
    {
        var peer = await Host();
        var (unary, stream) = (await peer.Call(Start("Echo", "slow")), await peer.Call(Start("EchoBidiStream")));
        await Started.WaitAsync().Soon();
        Until(() => peer.Text(stream).Length > 0);

        var stopping = _app.StopAsync();
        Until(() => peer.Saw(stream, Rst) || peer.Ended.IsCompleted);
        peer.Ended.IsCompleted.Should().BeFalse();
        var refused = await peer.Call(Start("Echo", "late"));
        Until(() => peer.Saw(refused, Fin));
        _release.Set();
        Until(() => peer.Saw(unary, Fin) && Clock.HasCreated(TimeSpan.FromSeconds(5)));
        await peer.RoundTrip();
        peer.Frames.Should().NotContain(frame => frame.Type == GoAway);
        (peerCloses ? () => peer.Close(unary) : (Action)(() => Clock.Advance(TimeSpan.FromSeconds(5))))();

        await Task.WhenAll(stopping, peer.Ended).Soon();
        peer.Text(unary).Should().Contain("slow");
        peer.Text(refused).Should().Contain("the server is shutting down");
        peer.Frames[^1].Type.Should().Be(GoAway);
    }

    [Test]
    public async Task A_call_whose_start_is_still_arriving_finishes_if_it_is_unary([Values("Echo", "EchoBidiStream")] string method)
    {
        var (peer, start) = (await Host(), Start(method, "slow"));
        var id = await peer.Call(start[..10]);
        await peer.RoundTrip();
        _release.Set();

        BeginStopping();
        await peer.Write(id, start.AsMemory(10));

        Until(() => peer.Saw(id, Fin | Rst));
        (peer.Text(id).Contains("slow", StringComparison.Ordinal), peer.Saw(id, Rst)).Should().Be((method == "Echo", method != "Echo"));
    }

    [Test]
    public async Task A_call_that_has_just_finished_is_given_time_to_be_read([Values] bool peerCloses)
    {
        var peer = await Host();
        _release.Set();
        var id = await peer.Call(Start("Echo", "a"));
        Until(() => peer.Saw(id, Fin));

        BeginStopping();
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(5)) || peer.Ended.IsCompleted);
        peer.Ended.IsCompleted.Should().BeFalse();
        await peer.RoundTrip();
        peer.Frames.Should().NotContain(frame => frame.Type == GoAway);
        (peerCloses ? () => peer.Close(id) : (Action)(() => Clock.Advance(TimeSpan.FromSeconds(5))))();

        await peer.Ended.Soon();
    }

    [Test]
    public async Task Calls_that_either_end_has_closed_or_reset_do_not_delay_the_end()
    {
        var peer = await Host();
        _release.Set();
        var (closed, cancelled) = (await peer.Call(Start("Echo", "a")), await peer.Call(Start("EchoBidiStream"), Cancel));
        Until(() => peer.Saw(closed, Fin) && peer.Saw(cancelled, Rst));
        peer.Close(closed);
        await peer.RoundTrip();

        BeginStopping();

        await peer.Ended.Soon();
        peer.Frames[^1].Type.Should().Be(GoAway);
    }

    [Test]
    public async Task A_stream_whose_start_does_not_come_is_reset([Values(0, 10)] int bytes)
    {
        var peer = await Host();
        var id = await peer.Call(Start("Echo", "a")[..bytes]);
        await peer.RoundTrip();

        BeginStopping();
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(3)));
        Clock.Advance(TimeSpan.FromSeconds(3));

        await peer.Ended.Soon();
        peer.Saw(id, Rst).Should().BeTrue();
    }

    [Test]
    public async Task A_start_that_arrives_slowly_is_not_reset()
    {
        var (peer, start) = (await Host(), Start("Echo", "slow"));
        var id = await peer.Call(start[..5]);
        await peer.RoundTrip();
        _release.Set();
        BeginStopping();
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(3)));

        await peer.Write(id, start.AsMemory(5, 5));
        await peer.RoundTrip();
        Clock.Advance(TimeSpan.FromSeconds(3));
        await peer.RoundTrip();
        await peer.Write(id, start.AsMemory(10));

        Until(() => peer.Saw(id, Fin | Rst));
        peer.Text(id).Should().Contain("slow");
    }

    [Test]
    public async Task A_call_that_outlasts_the_shutdown_timeout_is_cancelled()
    {
        Limits.KeepAliveInterval = Timeout.InfiniteTimeSpan;
        var peer = await Host();
        OnUnary = (_, context) => RunUntilCancelled(context);
        await peer.Call(Start("Echo", "a"));
        await Started.WaitAsync().Soon();

        BeginStopping();
        Clock.Advance(TimeSpan.FromSeconds(29));
        await peer.RoundTrip();
        Stopped.IsSet.Should().BeFalse();
        Clock.Advance(TimeSpan.FromSeconds(1));

        await Task.WhenAll(Stopped.Ready(), peer.Ended).Soon();
    }

    [Test]
    public async Task A_nested_unary_call_and_a_completed_upload_finish_too([Values] bool isNested)
    {
        await Listen();
        OnClientStream = async (requests, context) => await OnUnary(await requests.ReadAllAsync().SingleAsync(), context);
        var client = new Echoer.EchoerClient(Own(await RpcConnection.ConnectAsync(Address, options: Limits)).Invoker);
        var reply = isNested ? new Echoer.EchoerClient(RpcStreams.CreateInvoker(client.RpcStream, "any")).EchoAsync(Hello).ResponseAsync : Upload();
        await Started.WaitAsync().Soon();

        BeginStopping();
        (await Fails(client.EchoAsync(Hello).ResponseAsync)).StatusCode.Should().Be(StatusCode.Unavailable);
        _release.Set();

        (await reply.Soon()).Should().Be(Hello);
        await _app.StopAsync().Soon();

        async Task<EchoMsg> Upload()
        {
            using var call = client.EchoClientStream();
            await call.RequestStream.WriteAsync(Hello);
            await call.RequestStream.CompleteAsync();
            return await call;
        }
    }

    /// <summary>Returns when the drain has set its timer for the host's shutdown timeout.</summary>
    private void BeginStopping()
    {
        _app.Lifetime.StopApplication();
        Until(() => Clock.HasCreated(TimeSpan.FromSeconds(30)));
    }

    private async Task Listen()
    {
        OnUnary = async (request, context) =>
        {
            Started.Set();
            await _release.WaitAsync(context.CancellationToken);
            return request;
        };
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        (_app = Own(builder.Build())).MapStarpc("/starpc", Server);
        await _app.StartAsync().Soon();
    }

    private async Task<YamuxPeer> Host()
    {
        await Listen();
        var socket = Own(new ClientWebSocket { Options = { Proxy = null } });
        await socket.ConnectAsync(Address, default).Soon();
        return Own(new YamuxPeer(WebSocketStream.Create(socket, WebSocketMessageType.Binary)));
    }
}
