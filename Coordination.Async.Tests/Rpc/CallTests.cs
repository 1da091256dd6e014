using Coordination.Async.Rpc;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>What a call does on every kind of wire.</summary>
[TestFixture("memory")]
[TestFixture("stream")]
[TestFixture("nested")]
public sealed class CallTests(string transport) : RpcFixture
{
    private Echoer.EchoerClient Client => field ??= Connect(transport);

    [Test]
    public async Task All_four_kinds_work_with_empty_messages_and_half_close()
    {
        OnServerStream = async (responses, _) =>
        {
            await responses.WriteAsync(new EchoMsg());
            await responses.WriteAsync(Hello);
        };
        using var unary = Client.EchoAsync(Hello);
        using var down = Client.EchoServerStream(new EchoMsg());
        using var up = Client.EchoClientStream();
        using var both = Client.EchoBidiStream();

        await up.RequestStream.WriteAsync(Hello).Soon();
        await both.RequestStream.WriteAsync(new EchoMsg()).Soon();
        await both.RequestStream.CompleteAsync().Soon();
        await both.RequestStream.CompleteAsync().Soon();

        (await unary.ResponseAsync.Soon(), await up.ResponseAsync.Soon(), await Task.Run(() => Client.DoNothing(new Empty())).Soon()).Should().Be((Hello, Hello, new Empty()));
        (await Bodies(down.ResponseStream)).Should().Equal("", "hello");
        (await Bodies(both.ResponseStream)).Should().Equal("hello from server", "");
        (unary.GetStatus(), both.GetStatus()).Should().Be((Status.DefaultSuccess, Status.DefaultSuccess));
        Throws<InvalidOperationException>(() => both.RequestStream.WriteAsync(Hello));
    }

    [Test]
    public async Task A_message_of_9_MB_passes()
    {
        var large = new EchoMsg { Body = string.Concat(Enumerable.Range(0, 1_000_000).Select(i => $"{i:D9}")) };

        (await Client.EchoAsync(large).ResponseAsync.Soon()).Equals(large).Should().BeTrue();
    }

    [Test]
    public async Task Only_an_RpcExceptions_text_reaches_the_peer([Values("rpc", "status", "blank", "secret")] string kind)
    {
        using var failures = new Failures();
        OnServerStream = async (responses, context) =>
        {
            await responses.WriteAsync(Hello);
            context.Status = kind switch
            {
                "rpc" => throw new RpcException(new Status(StatusCode.NotFound, "no such order")),
                "blank" => throw new RpcException(new Status(StatusCode.NotFound, "")),
                "secret" => throw new InvalidOperationException("the password"),
                _ => new Status(StatusCode.NotFound, "no such order"),
            };
        };
        using var call = Client.EchoServerStream(Hello);

        (await call.ResponseStream.MoveNext().Soon()).Should().BeTrue();

        (await Fails(call.ResponseStream.MoveNext())).Should().Be(new Status(kind == "secret" ? StatusCode.Unknown : StatusCode.NotFound, kind switch { "secret" => "the handler failed", "blank" => "NotFound", _ => "no such order" }));
        failures.Seen.Should().HaveCount(kind == "secret" ? 1 : 0);
    }

    [Test]
    public async Task The_token_the_deadline_and_disposal_each_end_the_call_and_cancel_its_handler([Values("token", "deadline", "dispose")] string how, [Values] bool isReading)
    {
        using var cancellation = new CancellationTokenSource();
        var (clock, started, stopped) = (new FakeTimeProvider(), new Trigger(), new Trigger());
        OnBidi = async (requests, _, context) =>
        {
            started.Set();
            await Task.WhenAny(isReading ? requests.MoveNext() : Task.Delay(Timeout.Infinite, context.CancellationToken));
            (context.CancellationToken.IsCancellationRequested ? stopped : null)?.Set();
        };
        var call = Connect(transport, new() { TimeProvider = clock }).EchoBidiStream(deadline: clock.GetUtcNow().UtcDateTime.AddDays(100), cancellationToken: cancellation.Token);
        var read = call.ResponseStream.MoveNext();
        await started.WaitAsync().Soon();

        (how switch { "token" => cancellation.Cancel, "dispose" => call.Dispose, _ => (Action)(() => clock.Advance(TimeSpan.FromDays(100))) })();

        (await Fails(read)).StatusCode.Should().Be(how == "deadline" ? StatusCode.DeadlineExceeded : StatusCode.Cancelled);
        (await Fails(call.RequestStream.WriteAsync(Hello))).Should().Be(call.GetStatus());
        await stopped.WaitAsync().Soon();
    }

    [Test]
    public void A_call_that_ends_reads_the_clock_under_no_lock()
    {
        var clock = new WatchfulClock();
        OnBidi = (_, _, context) => Task.Delay(Timeout.Infinite, context.CancellationToken);
        var call = Connect(transport, new() { TimeProvider = clock }).EchoBidiStream(deadline: clock.GetUtcNow().UtcDateTime.AddDays(1));
        clock.Probe = call.Dispose;

        call.Dispose();

        (clock.Probes > 0, clock.WasReadUnderALock).Should().Be((true, false));
    }

    [Test]
    public async Task A_call_that_is_over_before_it_starts_reaches_no_handler()
    {
        var calls = 0;
        OnUnary = (request, _) => Task.FromResult(new EchoMsg { Body = $"{++calls}" });

        (await Fails(Client.EchoAsync(Hello, cancellationToken: Cancelled).ResponseAsync)).StatusCode.Should().Be(StatusCode.Cancelled);
        (await Fails(Client.EchoAsync(Hello, deadline: DateTime.UtcNow.AddSeconds(-1)).ResponseAsync)).StatusCode.Should().Be(StatusCode.DeadlineExceeded);

        (await Client.EchoAsync(Hello).ResponseAsync.Soon()).Body.Should().Be("1");
    }

    [Test]
    public async Task A_reader_that_stalls_holds_its_writer_back_and_no_neighbour_and_loses_nothing()
    {
        const int Messages = 400;
        var (sent, blocked) = (0, new Trigger());
        OnServerStream = async (responses, _) =>
        {
            for (; sent < Messages; sent++)
            {
                var write = responses.WriteAsync(new EchoMsg { Body = $"{sent}".PadRight(100_000) });
                (write.IsCompleted ? null : blocked)?.Set();
                await write;
            }
        };
        using var stalled = Client.EchoServerStream(Hello);
        await blocked.WaitAsync().Soon();

        for (var i = 0; i < 100; i++)
        {
            (await Client.EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
        }

        sent.Should().BeLessThan(transport == "stream" ? Messages : 5, "only the window, or the sockets' buffers, may fill");
        (await Bodies(stalled.ResponseStream)).Select(body => body.TrimEnd()).Should().Equal(Enumerable.Range(0, Messages).Select(i => $"{i}"));
    }

    [Test]
    public async Task A_server_that_ends_early_does_not_strand_a_client_that_is_still_writing()
    {
        using var call = Client.EchoClientStream();
        var large = new EchoMsg { Body = new string('x', 100_000) };

        await Fails(Task.Run(async () =>
        {
            while (true)
            {
                await call.RequestStream.WriteAsync(large);
            }
        }));

        (await call.ResponseAsync.Soon()).Body.Should().HaveLength(100_000);
    }

    [Test]
    public async Task A_writer_that_never_reads_learns_that_the_call_has_failed_and_the_handlers_token_fires()
    {
        var ended = new Trigger();
        OnBidi = (_, _, context) =>
        {
            context.CancellationToken.Register(ended.Set);
            throw new RpcException(new Status(StatusCode.Aborted, "disk full"));
        };
        using var call = Client.EchoBidiStream();

        await Fails(Task.Run(async () =>
        {
            while (true)
            {
                await call.RequestStream.WriteAsync(Hello);
            }
        }));

        (await Fails(call.ResponseStream.MoveNext())).Detail.Should().Be("disk full");
        await ended.WaitAsync().Soon();
    }

    [Test]
    public async Task A_cancellation_behind_a_large_unread_request_reaches_the_handler()
    {
        var (started, stopped) = (new Trigger(), new Trigger());
        OnBidi = (_, _, context) =>
        {
            context.CancellationToken.Register(stopped.Set);
            started.Set();
            return stopped.Ready();
        };
        using (var call = Client.EchoBidiStream())
        {
            await call.RequestStream.WriteAsync(new EchoMsg { Body = new string('x', 100_000) }).Soon();
            await started.WaitAsync().Soon();
        }

        await stopped.WaitAsync().Soon();
    }

    [Test]
    public async Task A_message_above_either_ends_limit_is_refused_and_the_next_call_works([Values] bool byServer)
    {
        var small = new RpcOptions { MaxMessageSize = 2_000 };
        Limits = byServer ? small : Limits;
        var client = Connect(transport, byServer ? null : small);
        OnUnary = (request, _) => Task.FromResult(request.Body == "grow" ? new EchoMsg { Body = new string('x', 3_000) } : request);

        (await Fails(client.EchoAsync(new EchoMsg { Body = new string('x', 3_000) }).ResponseAsync)).Detail.Should().Contain("MaxMessageSize is 2000");
        (await Fails(client.EchoAsync(new EchoMsg { Body = "grow" }).ResponseAsync)).Detail.Should().Contain("MaxMessageSize is 2000");

        (await client.EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
    }
}
