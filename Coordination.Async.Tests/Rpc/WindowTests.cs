using Grpc.Core;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>A connection that is short of room withholds window, and refuses no bytes that it has invited.</summary>
public sealed class WindowTests : PeerFixture
{
    [TestCase(20, 5_000_000, 64 * 1024 * 1024)]
    [TestCase(40, 400_000, 500_000)]
    [TestCase(40, 200_000, 500_000)]
    public async Task Large_requests_that_arrive_side_by_side_all_finish(int calls, int size, int limit)
    {
        Limits.MaxBufferedBytes = limit;
        OnUnary = (request, _) => Task.FromResult(new EchoMsg { Body = $"got {request.Body.Length}" });
        var (peer, start) = (await Dialler(), Start("Echo", new string('x', size)));
        var ids = Enumerable.Range(0, calls).Select(_ => peer.Open()).ToList();

        foreach (var id in ids)
        {
            await peer.Write(id, start.AsMemory(0, 150_000));
        }

        await Task.WhenAll(ids.Select(id => peer.Write(id, start.AsMemory(150_000)))).Soon();

        Until(() => ids.All(id => peer.Saw(id, Fin)));
        ids.Select(peer.Text).Should().AllSatisfy(text => text.Should().Contain($"got {size}"));
    }

    [Test]
    public async Task Large_responses_that_arrive_side_by_side_all_finish()
    {
        Limits.MaxBufferedBytes = 500_000;
        var peer = await Listener();
        var calls = Enumerable.Range(0, 20).Select(_ => Client.EchoAsync(Hello).ResponseAsync).ToList();
        byte[] reply = [.. Message(new string('x', 400_000)), .. Complete];
        await peer.RoundTrip();

        await Task.WhenAll(peer.Opened.Select(id => peer.Write(id, reply))).Soon();

        (await Task.WhenAll(calls).Soon()).Select(message => message.Body.Length).Should().Equal(Enumerable.Repeat(400_000, 20));
    }

    [Test]
    public async Task Uploads_that_wait_for_their_turn_leave_room_for_the_one_that_has_it()
    {
        Limits.MaxBufferedBytes = 1_000_000;
        var turn = new AsyncLock();
        OnClientStream = async (requests, context) =>
        {
            using var held = await turn.LockAsync(context.CancellationToken);
            Started.Set();
            return new EchoMsg { Body = $"read {await requests.ReadAllAsync().CountAsync()}" };
        };
        var (peer, message) = (await Dialler(), Message(new string('x', 400_000)));
        var first = await peer.Call(Start("EchoClientStream"));
        await Started.WaitAsync().Soon();
        var second = await peer.Call(Start("EchoClientStream"), message, message[..100]).Soon();
        var third = await peer.Call(Start("EchoClientStream"), message[..100]);
        Until(() => turn.WaiterCount == 2);

        await Task.WhenAll(
            peer.Write(second, (byte[])[.. message[100..], .. Complete]),
            peer.Write(third, (byte[])[.. message[100..], .. Complete]),
            peer.Write(first, (byte[])[.. message, .. message, .. message, .. Complete])).Soon();

        Until(() => new[] { first, second, third }.All(id => peer.Saw(id, Fin)));
        peer.Text(first).Should().Contain("read 3");
        peer.Text(second).Should().Contain("read 2");
        peer.Text(third).Should().Contain("read 1");
    }

    [Test]
    public async Task With_no_room_a_stalled_call_holds_only_the_request_in_its_start_and_its_window()
    {
        Limits.MaxBufferedBytes = 1_024;
        OnBidi = (_, _, context) => RunUntilCancelled(context);
        var peer = await Dialler();
        byte[] packets = [.. Start("EchoBidiStream", new string('x', 2_000)), .. Message(new string('x', 200_000))];
        var id = peer.Open();

        // One frame, so that both packets are there before the handler starts.
        peer.Send(Data, 0, id, packets.Length, packets);
        await Started.WaitAsync().Soon();
        await peer.RoundTrip();

        peer.Frames.Should().NotContain(frame => frame.Id == id && frame.Length > 0);
    }

    [Test]
    public async Task Window_is_withheld_until_the_call_that_holds_the_room_reads_or_ends([Values] bool reads)
    {
        Limits.MaxBufferedBytes = 500_000;
        var release = new Trigger();
        OnBidi = async (requests, _, context) =>
        {
            Started.Set();
            await release.WaitAsync(context.CancellationToken);
            await requests.ReadAllAsync().CountAsync();
        };
        OnUnary = (request, _) => Task.FromResult(new EchoMsg { Body = $"got {request.Body.Length}" });
        var peer = await Dialler();
        var stalled = await peer.Call(Start("EchoBidiStream", new string('x', 400_000))).Soon();
        await Started.WaitAsync().Soon();

        var (abandoned, waiting, start) = (peer.Open(), peer.Open(), Start("Echo", new string('x', 400_000)));
        await peer.Write(abandoned, start.AsMemory(0, Window));
        var write = peer.Write(waiting, start);
        var small = await peer.Call(Start("Echo", "abc"));
        Until(() => peer.Text(small).Contains("got 3", StringComparison.Ordinal));
        peer.Close(abandoned);
        Until(() => peer.Saw(abandoned, Fin | Rst));
        peer.Frames.Should().NotContain(frame => frame.Id == waiting);

        (reads ? release.Set : (Action)(() => peer.Close(stalled)))();

        await write.Soon();
        Until(() => peer.Text(waiting).Contains("got 400000", StringComparison.Ordinal));
    }
}
