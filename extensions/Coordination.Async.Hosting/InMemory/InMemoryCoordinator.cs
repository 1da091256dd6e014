using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>
/// A <see cref="Coordinator"/> that needs no server, for a single process and for tests. It too stores values as JSON, so that
/// they behave as they will on a server.
/// </summary>
/// <inheritdoc cref="Coordinator" path="/example"/>
public sealed class InMemoryCoordinator : Coordinator
{
    private readonly KeyedLock<string> _locks = new();
    private readonly Cells<Watched<ReadOnlyMemory<byte>>> _values = new(() => new(default), value => value.Current.Version > 0 || value.WaiterCount > 0);
    private readonly Cells<Trigger> _triggers = new(() => new(), trigger => trigger.IsSet || trigger.WaiterCount > 0);
    private readonly MemoryItems _items;
    private readonly MemoryPermits _permits;
    private long _lastFencingToken;

    /// <summary>Creates a coordinator with nothing in it.</summary>
    /// <param name="timeProvider">The clock for timeouts and lifetimes.</param>
    public InMemoryCoordinator(TimeProvider? timeProvider = null)
        : base(timeProvider) => (_items, _permits) = (new MemoryItems(Clock, Tokens, Disposing), new MemoryPermits(Tokens));

    internal override bool KeepsContext => Clock != TimeProvider.System;

    /// <inheritdoc/>
    protected override SharedLock CreateLock(string name) => new MemoryLock(this, name);

    /// <inheritdoc/>
    protected override SharedLock CreateSemaphore(string name, int permits) => new MemorySemaphore(this, name, permits, _permits);

    /// <inheritdoc/>
    protected override SharedTrigger CreateTrigger(string name) => new MemoryTrigger(this, name, _triggers);

    /// <inheritdoc/>
    protected override SharedValue<T> CreateValue<T>(string name, JsonTypeInfo<T> json) => new MemoryValue<T>(this, name, json, _values);

    /// <inheritdoc/>
    protected override SharedQueue<T> CreateQueue<T>(string name, JsonTypeInfo<T> json) => new MemoryQueue<T>(this, name, json, _items);

    private sealed class MemoryLock(InMemoryCoordinator owner, string name) : SharedLock(owner, name)
    {
        private readonly string _name = name;

        protected override async ValueTask<SharedLockLease?> LockCoreAsync(bool tryOnce, CancellationToken cancellationToken) =>
            await owner._locks.TryLockAsync(_name, tryOnce ? TimeSpan.Zero : Timeout.InfiniteTimeSpan, cancellationToken).ConfigureAwait(false) is { } held
                ? new MemoryLease<LockHandle>(held, Interlocked.Increment(ref owner._lastFencingToken), owner.Tokens, owner.Tokens.Add())
                : null;
    }
}
