using System.Collections.Concurrent;
using System.Net;

namespace Coordination.Async.Redis;

/// <summary>Gives each server of a cluster lanes of its own, so that calls to a silent one cannot hold up those to the others.</summary>
internal sealed class Routes(IConnectionMultiplexer redis)
{
    private readonly ConcurrentDictionary<EndPoint, Lanes> _byServer = new();

    /// <summary>For a server that is no cluster, and for calls whose server is not known.</summary>
    public Lanes Common { get; } = new(null);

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

    /// <summary>It never throws.</summary>
    public Lanes To(RedisKey key) => SlotOf(key) is >= 0 and var slot && ServerOf(slot) is { } server ? _byServer.GetOrAdd(server, static key => new Lanes(key)) : Common;

    /// <summary>A connection broke. An address that has no lanes may be another name of any server.</summary>
    public void OnBreak(EndPoint? server)
    {
        foreach (var lanes in server is not null && _byServer.TryGetValue(server, out var own) ? [own] : _byServer.Values)
        {
            lanes.CountBreak();
        }

        Common.CountBreak();
    }

    private EndPoint? ServerOf(int slot)
    {
        try
        {
            return Array.Find(redis.GetServers(), static server => server is { IsConnected: true, ClusterConfiguration: not null })?.ClusterConfiguration?.GetBySlot(slot)?.EndPoint;
        }
        catch (Exception)
        {
            // The call itself meets that error too.
            return null;
        }
    }

    /// <summary>One server between two breaks. Across two eras, it may have been replaced by one with other data.</summary>
    public readonly record struct Era(Lanes Lanes, long Breaks)
    {
        public bool IsOver => Lanes.Era != this;
    }

    public sealed class Lanes(EndPoint? server)
    {
        private long _breaks;

        /// <summary>Null for the common lanes.</summary>
        public EndPoint? Server => server;

        public Era Era => new(this, Interlocked.Read(ref _breaks));

        public CallLimiter Ordinary { get; } = new();

        public CallLimiter Urgent { get; } = new();

        /// <summary>For joining locks and subscribing, which should neither wait behind a flood of writes nor hold up renewals.</summary>
        public CallLimiter Joining { get; } = new();

        public void CountBreak() => Interlocked.Increment(ref _breaks);
    }
}
