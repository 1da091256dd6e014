using System.Collections.Concurrent;
using Coordination.Async.Rpc;
using Grpc.Core;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>A connection, on a fake clock, whose other end is a <see cref="YamuxPeer"/>.</summary>
public abstract class PeerFixture : RpcFixture
{
    protected PeerFixture() => Limits = new() { TimeProvider = Clock };

    protected TimerClock Clock { get; } = new();

    protected RpcConnection Connection { get; private set; }

    protected Echoer.EchoerClient Client => new(Connection.Invoker);

    protected Trigger Started { get; } = new();

    protected Trigger Stopped { get; } = new();

    /// <summary>A peer that has dialled the fixture's server.</summary>
    protected async Task<YamuxPeer> Dialler()
    {
        var (near, far) = await Sockets();
        far.Socket.NoDelay = true;
        Connection = Own(RpcConnection.Accept(far, Server));
        return Own(new YamuxPeer(near));
    }

    /// <summary>A peer for <see cref="Client"/> to call.</summary>
    protected async Task<YamuxPeer> Listener()
    {
        var (near, far) = await Sockets();
        far.Socket.NoDelay = true;
        Connection = Own(RpcConnection.Dial(near, options: Limits));
        return Own(new YamuxPeer(far));
    }

    protected async Task<EchoMsg> RunUntilCancelled(ServerCallContext context)
    {
        Started.Set();
        await Task.WhenAny(Task.Delay(Timeout.Infinite, context.CancellationToken));
        Stopped.Set();
        return Hello;
    }

    /// <summary>Lets a test wait until another thread has set a timer, before it moves the time.</summary>
    protected sealed class TimerClock : FakeTimeProvider
    {
        private readonly ConcurrentQueue<TimeSpan> _created = new();

        public bool HasCreated(TimeSpan dueTime) => _created.Contains(dueTime);

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            var timer = base.CreateTimer(callback, state, dueTime, period);
            _created.Enqueue(dueTime);
            return timer;
        }
    }
}
