using Coordination.Async.Rpc;
using Grpc.Core;
using Microsoft.Extensions.DependencyInjection;
using RpcSample;

namespace Coordination.Async.Tests;

[NonParallelizable]
public sealed class ConnectionDisposalTests : RpcFixture
{
    [Test]
    public async Task A_container_can_dispose_a_connection_synchronously()
    {
        var services = new ServiceCollection().AddSingleton(_ => RpcConnection.InMemory(Server)).BuildServiceProvider();
        var connection = services.GetRequiredService<RpcConnection>();

        services.Dispose();

        (await Fails(new Echoer.EchoerClient(connection.Invoker).EchoAsync(Hello).ResponseAsync)).StatusCode.Should().Be(StatusCode.Unavailable);
        await connection.Completion.Soon();
    }

    [Test]
    public async Task A_handlers_token_is_cancelled_when_the_call_to_dispose_returns()
    {
        var handling = new TaskCompletionSource<CancellationToken>();
        OnUnary = async (request, context) =>
        {
            handling.SetResult(context.CancellationToken);
            await Task.Delay(Timeout.Infinite, context.CancellationToken);
            return request;
        };
        var (near, far) = await Sockets();
        var serving = Own(RpcConnection.Accept(far, Server));
        var call = new Echoer.EchoerClient(Own(RpcConnection.Dial(near)).Invoker).EchoAsync(Hello).ResponseAsync;
        var token = await handling.Task.Soon();

        await BusyPool.While(() =>
        {
            _ = serving.DisposeAsync();
            token.IsCancellationRequested.Should().BeTrue();
        });

        await Fails(call);
    }

    [Test]
    public async Task Disposal_does_not_wait_for_ever_on_a_stream_that_ignores_it() => await RpcConnection.Dial(new DeafStream()).DisposeAsync().Soon();

    [Test]
    public async Task A_reply_after_the_deadline_fails_the_call_though_the_timer_is_late()
    {
        var clock = new TimerlessClock();
        OnUnary = (request, _) =>
        {
            clock.Advance(2 * Minute);
            return Task.FromResult(request);
        };

        var call = Connect(options: new() { TimeProvider = clock }).EchoAsync(Hello, deadline: clock.GetUtcNow().UtcDateTime + Minute);

        (await Fails(call.ResponseAsync)).StatusCode.Should().Be(StatusCode.DeadlineExceeded);
    }

    private sealed class TimerlessClock : FakeTimeProvider
    {
        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) => base.CreateTimer(_ => { }, state, dueTime, period);
    }

    private sealed class DeafStream : MemoryStream
    {
        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) => new(new TaskCompletionSource<int>().Task);

        public override async ValueTask DisposeAsync()
        {
            await base.DisposeAsync();
            await new TaskCompletionSource().Task;
        }
    }
}
