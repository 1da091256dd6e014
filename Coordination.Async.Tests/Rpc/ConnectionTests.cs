using Coordination.Async.Rpc;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using RpcSample;

namespace Coordination.Async.Tests;

public sealed class ConnectionTests : RpcFixture
{
    [Test]
    public async Task Either_end_calls_the_other_many_times_at_once()
    {
        var (near, far) = await Sockets();
        Echoer.EchoerClient[] ends = [new(Own(RpcConnection.Dial(near, Server)).Invoker), new(Own(RpcConnection.Accept(far, Server)).Invoker)];

        var replies = await Task.WhenAll(Enumerable.Range(0, 1_000).Select(i => ends[i % 2].EchoAsync(new EchoMsg { Body = $"{i}".PadRight(i * 20) }).ResponseAsync)).Soon();

        replies.Select(reply => reply.Body.TrimEnd()).Should().Equal(Enumerable.Range(0, 1_000).Select(i => $"{i}"));
    }

    [Test]
    public async Task An_unknown_method_is_unimplemented() =>
        (await Fails(new Counter.CounterClient(Own(RpcConnection.InMemory(Server)).Invoker).AddAsync(new Count()).ResponseAsync)).Should().Be(new Status(StatusCode.Unimplemented, "unimplemented"));

    [Test]
    public async Task A_dropped_connection_fails_every_open_call_and_leaves_no_handler_waiter_or_lease()
    {
        var (watched, running, thing) = (new Watched<int>(0), new AsyncCountdownEvent(), new Thing());
        var component = new RefCount<Thing>(_ => Task.FromResult(thing));
        OnRpcStream = (requests, responses, context) => RpcStreams.ServeAsync(requests, responses, context, _ => component, _ => Server);
        OnServerStream = (responses, context) => Count(responses.WriteChangesAsync(watched, _ => Hello, context.CancellationToken));
        OnUnary = async (_, context) => await Count(new Trigger().WaitAsync(context.CancellationToken).AsTask());
        OnBidi = (_, responses, _) => Count(responses.WriteAsync(new EchoMsg { Body = new string('x', 1_000_000) }));
        var (near, far) = await Sockets();
        var (dialled, accepted) = (RpcConnection.Dial(near), RpcConnection.Accept(far, Server));
        var client = new Echoer.EchoerClient(dialled.Invoker);
        var stalled = client.EchoBidiStream();
        Task[] calls =
        [
            client.EchoAsync(Hello).ResponseAsync, Bodies(client.EchoServerStream(Hello).ResponseStream),
            Bodies(new Echoer.EchoerClient(RpcStreams.CreateInvoker(client.RpcStream, "any")).EchoServerStream(Hello).ResponseStream),
            client.EchoClientStream().ResponseAsync, stalled.RequestStream.WriteAsync(Hello).ContinueWith(_ => WriteForEver(), TaskScheduler.Default).Unwrap(),
        ];
        Until(() => running.CurrentCount == 4 && watched.WaiterCount == 2);

        near.Socket.Close(timeout: 0);

        foreach (var call in calls.Append(Bodies(stalled.ResponseStream)).Append(client.EchoAsync(Hello).ResponseAsync))
        {
            (await Fails(call)).StatusCode.Should().Be(StatusCode.Unavailable);
        }

        await Task.WhenAll(dialled.Completion, accepted.Completion).Soon();
        (running.CurrentCount, watched.WaiterCount, component.State.Value.HasValue).Should().Be((0, 0, false));
        Until(() => thing.Disposals == 1);

        async Task<EchoMsg> Count(Task work)
        {
            running.AddCount();
            await Task.WhenAny(work);
            running.Signal();
            return Hello;
        }

        async Task WriteForEver()
        {
            while (true)
            {
                await stalled.RequestStream.WriteAsync(Hello);
            }
        }
    }

    [Test]
    public async Task Ended_calls_leave_nothing_on_a_connection_or_a_long_lived_token()
    {
        const int Calls = 3_000;
        using var cancellation = new CancellationTokenSource();
        var client = Connect("nested");
        var before = 0L;
        for (var i = -Calls; i < Calls; i++)
        {
            before = i == 0 ? GC.GetTotalMemory(forceFullCollection: true) : before;
            using var abandoned = client.EchoBidiStream(cancellationToken: cancellation.Token);
            await abandoned.RequestStream.WriteAsync(Hello).Soon();
            await client.EchoAsync(Hello, deadline: DateTime.UtcNow.AddDays(1), cancellationToken: cancellation.Token).ResponseAsync.Soon();
        }

        (GC.GetTotalMemory(forceFullCollection: true) - before).Should().BeLessThan(Calls * 300, "a call is several kilobytes");
    }

    [Test]
    public async Task Too_many_calls_are_refused_until_a_handler_has_returned_and_other_connections_work()
    {
        Limits = new() { MaxStreams = 1 };
        var (client, started, release) = (Connect(), new Trigger(), new Trigger());
        OnBidi = (_, _, _) =>
        {
            started.Set();
            return release.Ready();
        };
        var first = client.EchoBidiStream();
        await started.WaitAsync().Soon();
        first.Dispose();

        (await Fails(client.EchoAsync(Hello).ResponseAsync)).Detail.Should().Be("too many open calls: MaxStreams is 1");
        (await Connect().EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
        release.Set();

        Until(() => Task.WhenAny(client.EchoAsync(Hello).ResponseAsync).Result.IsCompletedSuccessfully);
    }

    [Test]
    public async Task Too_many_unread_bytes_fail_the_call_that_brings_them_and_are_given_back()
    {
        Limits = new() { MaxBufferedBytes = 500_000 };
        var client = Connect();

        for (var round = 0; round < 3; round++)
        {
            (await Fails(client.EchoAsync(new EchoMsg { Body = new string('x', 600_000) }).ResponseAsync)).Detail.Should().Contain("MaxBufferedBytes is 500000");
            (await client.EchoAsync(new EchoMsg { Body = new string('x', 200_000) }).ResponseAsync.Soon()).Body.Should().HaveLength(200_000);
        }
    }

    [Test]
    public async Task Stalled_calls_that_fill_the_budget_do_not_shut_out_small_ones()
    {
        var written = new AsyncCountdownEvent(20);
        OnServerStream = async (responses, _) =>
        {
            await responses.WriteAsync(new EchoMsg { Body = new string('x', 1_000) });
            written.Signal();
        };
        var client = Connect(options: new() { MaxBufferedBytes = 10_000 });
        var stalled = Enumerable.Range(0, 20).Select(_ => client.EchoServerStream(Hello)).ToList();
        await written.WaitAsync().Soon();

        (await client.EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
        (await Bodies(stalled[^1].ResponseStream)).Should().ContainSingle();
    }

    [Test]
    public async Task A_watch_skips_equal_messages_and_a_slow_client_skips_ahead_and_holds_up_nobody([Values] bool isBroadcast)
    {
        const int Changes = 2_000;
        var (watched, broadcast) = (new Watched<int>(0), new Broadcast());
        OnServerStream = (responses, context) => isBroadcast
            ? responses.WriteChangesAsync(broadcast, () => Show(watched.Value), context.CancellationToken)
            : responses.WriteChangesAsync(watched, Show, context.CancellationToken);
        var client = Connect();
        using var slow = client.EchoServerStream(Hello);
        using var quick = client.EchoServerStream(Hello);

        for (var value = 0; value <= Changes; value++)
        {
            watched.Set(value);
            await broadcast.HoldLockAsync(guard => guard.Broadcast()).Soon();
            if (value % 2 == 0)
            {
                (await quick.ResponseStream.MoveNext().Soon(), quick.ResponseStream.Current).Should().Be((true, Show(value)));
            }
        }

        (await slow.ResponseStream.ReadAllAsync().TakeWhile(message => !message.Equals(Show(Changes))).CountAsync().Soon()).Should().BeLessThan(100);

        static EchoMsg Show(int value) => new() { Body = $"{value / 2}".PadRight(10_000) };
    }

    [Test]
    public void Bad_set_up_names_its_cause()
    {
        Throws<ArgumentOutOfRangeException>(() => _ = new RpcOptions { MaxMessageSize = 10_000_001 }).Message.Should().Contain("MaxMessageSize");
        Throws<ArgumentException>(() => _ = new RpcOptions { AllowedOrigins = ["*"] }).Message.Should().Contain("AllowedOrigins");
        Throws<InvalidOperationException>(() => Echoer.BindService(Server, new EchoService(Server))).Message.Should().Contain("/echo.Echoer/Echo");
        Throws<ArgumentNullException>(() => Connect().DoNothingAsync((Empty)null));
    }
}
