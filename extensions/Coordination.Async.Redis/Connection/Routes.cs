using System.Collections.Concurrent;
using System.Net;

namespace Coordination.Async.Redis;

/// <summary>Gives each server of a cluster lanes of its own, so that calls to a silent one cannot hold up those to the others.</summary>
internal sealed class Routes(IConnectionMultiplexer redis)
{
    private readonly ConcurrentDictionary<EndPoint, Lanes> _byServer = new();

    /// <summary>For a server that is no cluster, and for calls whose server is not known.</summary>
    public Lanes Common { get; } = new();

    /// <summary>Negative outside a cluster, and while the client cannot tell. It never throws.</summary>
    public int SlotOf(RedisKey key)
    {
        try
        {
            return redis.HashSlot(key);
        }
        catch (Exception)
        {
            // A group of connections has no member available. The call itself meets that error too.
            return -1;
        }
    }

    public Lanes To(RedisKey key) => SlotOf(key) is >= 0 and var slot && ServerOf(slot) is { } server ? _byServer.GetOrAdd(server, static _ => new Lanes()) : Common;

    private EndPoint? ServerOf(int slot) =>
        Array.Find(redis.GetServers(), static server => server is { IsConnected: true, ClusterConfiguration: not null })?.ClusterConfiguration?.GetBySlot(slot)?.EndPoint;

    public sealed class Lanes
    {
        public Lane Ordinary { get; } = new();

        public Lane Urgent { get; } = new();

        /// <summary>For joining locks and subscribing, which should neither wait behind a flood of writes nor hold up renewals.</summary>
        public Lane Joining { get; } = new();
    }
}
