using Coordination.Async.Rpc;
using Grpc.Core;
using RpcSample;
using static Coordination.Async.Tests.YamuxPeer;

namespace Coordination.Async.Tests;

/// <summary>Reads, writes and calls that overlap, or are cut short in the middle.</summary>
public sealed class InterruptionTests : PeerFixture
{
    private static EchoMsg Large => new() { Body = new string('x', 2 * Window) };

    [Test]
    public async Task Writes_that_overlap_arrive_whole_and_in_order([Values("memory", "stream", "nested")] string transport)
    {
        var bodies = Enumerable.Range(0, 20).Select(i => new string((char)('a' + i), i % 2 == 0 ? Window + 1 : 10)).ToList();
        OnBidi = async (requests, responses, _) => await WriteAll(responses, await Bodies(requests));
        using var call = Connect(transport).EchoBidiStream();

        await Task.WhenAll(WriteAll(call.RequestStream, bodies), call.RequestStream.CompleteAsync()).Soon();

        (await Bodies(call.ResponseStream)).SequenceEqual(bodies).Should().BeTrue();

        static Task WriteAll(IAsyncStreamWriter<EchoMsg> writer, List<string> all) => Task.WhenAll(all.Select(body => writer.WriteAsync(new EchoMsg { Body = body })));
    }

    [Test]
    public async Task Writes_that_wait_for_the_call_to_open_keep_their_order_or_all_fail([Values] bool isCancelled)
    {
        var opened = new TaskCompletionSource<Stream>();
        var (near, far) = await Sockets();
        Task serving = Server.ServeAsync(far, CancellationToken.None);
        var bodies = Enumerable.Range(0, 100).Select(i => $"{i}").ToList();
        Own(near);
        using var call = new Echoer.EchoerClient(RpcConnection.ForEachCall(token => new(opened.Task.WaitAsync(token)))).EchoBidiStream();
        var writes = bodies.Select(body => call.RequestStream.WriteAsync(new EchoMsg { Body = body })).ToList();
        var completed = call.RequestStream.CompleteAsync();

        if (isCancelled)
        {
            call.Dispose();
            (await Task.WhenAll(writes.Select(Fails))).Should().OnlyContain(status => status.StatusCode == StatusCode.Cancelled);
        }
        else
        {
            opened.SetResult(near);
            (await Bodies(call.ResponseStream)).Should().Equal(bodies.Prepend("hello from server"));
            await Task.WhenAll(writes).Soon();
        }

        await completed.Soon();
    }

    [Test]
    public async Task A_reads_token_ends_the_call_and_cancels_its_handler([Values("memory", "stream", "nested")] string transport)
    {
        using var cancellation = new CancellationTokenSource();
        OnServerStream = (_, context) => RunUntilCancelled(context);
        using var call = Connect(transport).EchoServerStream(Hello);
        var read = call.ResponseStream.MoveNext(cancellation.Token);
        await Started.WaitAsync().Soon();

        cancellation.Cancel();

        ((await Fails(read)).StatusCode, call.GetStatus().StatusCode).Should().Be((StatusCode.Cancelled, StatusCode.Cancelled));
        await Stopped.WaitAsync().Soon();
    }

    [Test]
    public async Task A_writes_token_ends_its_wait_for_window_and_resets_the_call([Values] bool isClient)
    {
        using var cancellation = new CancellationTokenSource();
        var written = new TaskCompletionSource<Task>();
        var peer = await (isClient ? Listener() : Dialler());
        OnServerStream = (responses, _) => Write(responses);
        using var call = isClient ? Client.EchoBidiStream() : null;
        Task begun = isClient ? Write(call.RequestStream) : peer.Call(Start("EchoServerStream", "a"));
        Until(() => peer.Text(1).Length == Window);

        cancellation.Cancel();

        var status = await Fails(await written.Task.Soon());
        status.StatusCode.Should().Be(isClient ? StatusCode.Cancelled : StatusCode.Unavailable);
        Until(() => peer.Saw(1, Rst));

        Task Write(IAsyncStreamWriter<EchoMsg> writer)
        {
            var write = writer.WriteAsync(Large, cancellation.Token);
            written.SetResult(write);
            return write;
        }
    }

    [Test]
    public async Task Calls_that_end_before_their_ack_give_their_places_back([Values] bool isByPeer)
    {
        var peer = await Listener();
        peer.AnswersPings = false;

        for (var count = 1; count <= 300; count++)
        {
            using var call = Client.EchoAsync(Hello);
            Until(() => peer.Opened.Count == count);
            (isByPeer ? () => peer.Send(Update, Rst, peer.Opened[^1], 0) : (Action)call.Dispose)();

            (await Fails(call.ResponseAsync)).StatusCode.Should().Be(isByPeer ? StatusCode.Unavailable : StatusCode.Cancelled);
        }
    }

    [Test]
    public async Task A_reply_to_a_cancelled_call_does_not_harm_the_connection()
    {
        var peer = await Listener();
        Client.EchoAsync(Hello).Dispose();
        Until(() => peer.Saw(1, Rst));

        await peer.Write(1, Message("late").Concat(Complete).ToArray());
        peer.Close(1);
        var next = Client.EchoAsync(Hello);
        await peer.Write(3, Message("next").Concat(Complete).ToArray());

        (await next.ResponseAsync.Soon()).Body.Should().Be("next");
    }

    [Test]
    public async Task A_stream_that_fails_only_its_writes_ends_the_connection([Values("io", "cancelled", "disposed")] string kind)
    {
        var stream = new Unwritable(_ => throw (kind switch { "io" => new IOException(), "cancelled" => new OperationCanceledException(), _ => new ObjectDisposedException("stream") }));
        var connection = Own(RpcConnection.Dial(stream));

        (await Fails(new Echoer.EchoerClient(connection.Invoker).EchoAsync(Large).ResponseAsync)).StatusCode.Should().Be(StatusCode.Unavailable);

        await connection.Completion.Soon();
    }

    [Test]
    public async Task Writes_that_are_stuck_behind_a_silent_peer_fail_when_its_ping_goes_unanswered()
    {
        var client = new Echoer.EchoerClient(Own(RpcConnection.Dial(new Unwritable(token => Task.Delay(Timeout.Infinite, token)), options: Limits)).Invoker);
        var writes = Enumerable.Range(0, 5).Select(_ => Own(client.EchoBidiStream()).RequestStream.WriteAsync(Large)).ToList();
        writes.Should().NotContain(write => write.IsCompleted);

        Until(() =>
        {
            Clock.Advance(Limits.KeepAliveInterval);
            return writes.All(write => write.IsCompleted);
        });

        foreach (var write in writes)
        {
            (await Fails(write)).StatusCode.Should().Be(StatusCode.Unavailable);
        }
    }

    [Test]
    public async Task Disposing_a_call_while_it_reads_and_writes_ends_both_and_spares_the_connection([Values("memory", "nested")] string transport)
    {
        var client = Connect(transport);
        var message = new EchoMsg { Body = new string('x', Window / 3) };
        for (var round = 0; round < 50; round++)
        {
            var (call, flowing, reads) = (client.EchoBidiStream(), new Trigger(), round % 5);
            var writing = Task.Run(async () =>
            {
                while (true)
                {
                    await call.RequestStream.WriteAsync(message);
                }
            });
            var reading = Task.Run(async () =>
            {
                while (await call.ResponseStream.MoveNext())
                {
                    (reads-- == 0 ? flowing : null)?.Set();
                }
            });
            await flowing.WaitAsync().Soon();

            call.Dispose();

            ((await Fails(writing)).StatusCode, (await Fails(reading)).StatusCode).Should().Be((StatusCode.Cancelled, StatusCode.Cancelled));
        }

        (await client.EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
    }

    /// <summary>Its reads wait until it is disposed.</summary>
    private sealed class Unwritable(Func<CancellationToken, Task> write) : MemoryStream
    {
        private readonly Trigger _disposed = new();

        public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            await _disposed.WaitAsync(cancellationToken);
            return 0;
        }

        public override async ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default) => await Task.WhenAny(write(cancellationToken), _disposed.Ready()).Unwrap();

        protected override void Dispose(bool disposing)
        {
            _disposed.Set();
            base.Dispose(disposing);
        }
    }
}
