using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Coordination.Async.Redis;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace Coordination.Async.Tests.Distributed;

/// <summary>Timers for a node's locks that fire only when a test says so. Its leases can then be too long to run out on a slow machine.</summary>
public sealed class ManualTimers : TimeProvider
{
    // Each timer that is set, and the thread that set it.
    private readonly ConcurrentDictionary<ManualTimer, int> _set = new();

    /// <summary>How many timers are waiting to fire. A lock has one between its calls.</summary>
    public int SetCount => _set.Count;

    public RedisCoordinator CreateNode(IConnectionMultiplexer redis, RedisCoordinatorOptions options) => Construct(redis, options, null, this);

    /// <summary>Fires the timers that are set, and then those that they set. All locks that are between calls fall due together.</summary>
    public void Fire()
    {
        FireWhere(_ => true);
        FireWhere(thread => thread == Environment.CurrentManagedThreadId);

        void FireWhere(Func<int, bool> isSetter) => _set.Where(pair => isSetter(pair.Value) && _set.TryRemove(pair)).ToList().ForEach(pair => pair.Key.Fire());
    }

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new ManualTimer(this, callback, state);
        timer.Change(dueTime, period);
        return timer;
    }

    [UnsafeAccessor(UnsafeAccessorKind.Constructor)]
    private static extern RedisCoordinator Construct(IConnectionMultiplexer redis, RedisCoordinatorOptions options, ILoggerFactory fallback, TimeProvider lockTimers);

    private sealed class ManualTimer(ManualTimers owner, TimerCallback callback, object state) : ITimer
    {
        public void Fire() => callback(state);

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            _ = dueTime == Timeout.InfiniteTimeSpan ? owner._set.TryRemove(this, out _) : owner._set.TryAdd(this, Environment.CurrentManagedThreadId);
            return true;
        }

        public void Dispose() => owner._set.TryRemove(this, out _);

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }
}
