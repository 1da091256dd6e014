using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Coordination.Async.Redis;

/// <summary>
/// Distributed locks, semaphores, leader election, events, values and queues on Redis: a <see cref="Coordinator"/> that is shared by all
/// processes with the same key prefix.
/// </summary>
/// <remarks>
/// Waits last through an outage, unless their timeout is zero. Other calls try again for the lease time, at most a minute, and
/// then throw the client's exception.
/// </remarks>
/// <example><code>
/// await using var redis = await ConnectionMultiplexer.ConnectAsync(redisAddress); // Such as "localhost:6379".
/// var options = new RedisCoordinatorOptions { KeyPrefix = "shop", LeaseTime = TimeSpan.FromSeconds(30) };
/// await using var first = new RedisCoordinator(redis, options);
/// await using var second = new RedisCoordinator(redis, options); // Usually in another process.
/// await using var lease = await first.GetLock("billing").LockAsync(token);
/// await using var rival = await second.GetLock("billing").TryLockAsync(TimeSpan.Zero, token);
/// Console.WriteLine(rival is null); // prints True
/// </code></example>
public sealed class RedisCoordinator : Coordinator
{
    private readonly Link _link;
    private readonly Renewals _renewals;
    private readonly Pumps<Address, LockLine> _locks;
    private readonly Pumps<Address, LockLine> _semaphores;
    private readonly Followers<Address> _followers;
    private readonly Pumps<Address, RedisTakers> _takers;

    /// <summary>Creates a coordinator. It does no I/O yet, and never disposes <paramref name="redis"/>.</summary>
    public RedisCoordinator(IConnectionMultiplexer redis, RedisCoordinatorOptions? options = null)
        : this(redis, options ?? new RedisCoordinatorOptions(), fallback: null)
    {
    }

    /// <param name="redis">The client.</param>
    /// <param name="options">The settings.</param>
    /// <param name="fallback">Used if the settings name no logger.</param>
    /// <param name="lockTimers">Starts locks' renewals. A test gives its own, to renew a long lease without waiting.</param>
    internal RedisCoordinator(IConnectionMultiplexer redis, RedisCoordinatorOptions options, ILoggerFactory? fallback, TimeProvider? lockTimers = null)
    {
        ArgumentNullException.ThrowIfNull(redis);
        _link = new Link(redis, options, (options.LoggerFactory ?? fallback ?? NullLoggerFactory.Instance).CreateLogger<RedisCoordinator>(), Disposing);
        lockTimers ??= TimeProvider.System;
        _renewals = new Renewals(_link, lockTimers);
        _locks = new Pumps<Address, LockLine>(address => new LockLine(_link, address, new LockSession(_link, address), _renewals, lockTimers));
        _semaphores = new Pumps<Address, LockLine>(address => new LockLine(_link, address, new SemaphoreSession(_link, address), _renewals, lockTimers));
        _followers = new Followers<Address>(address => new RedisFollower(_link, address));

        // A queue's key is often one request's id, which will not come again.
        _takers = new Pumps<Address, RedisTakers>(address => new RedisTakers(_link, address), linger: TimeSpan.Zero);
    }

    internal IConnectionMultiplexer Redis => _link.Redis;

    internal RedisLog Log => _link.Log;

    /// <inheritdoc/>
    protected override SharedLock CreateLock(string name) => new RedisLock(this, name, _link.Address("lock", name), permits: 1, _locks);

    /// <inheritdoc/>
    protected override SharedLock CreateSemaphore(string name, int permits) => new RedisLock(this, name, _link.Address("semaphore", name), permits, _semaphores);

    /// <inheritdoc/>
    protected override SharedTrigger CreateTrigger(string name) => new RedisTrigger(this, name, _link, _followers);

    /// <inheritdoc/>
    protected override SharedValue<T> CreateValue<T>(string name, JsonTypeInfo<T> json) => new RedisValue<T>(this, name, json, _link, _followers);

    /// <inheritdoc/>
    protected override SharedQueue<T> CreateQueue<T>(string name, JsonTypeInfo<T> json) => new RedisQueue<T>(this, name, json, _link, _takers);

    /// <inheritdoc/>
    protected override async ValueTask DisposeCoreAsync()
    {
        await Task.WhenAll(_locks.DisposeAsync().AsTask(), _semaphores.DisposeAsync().AsTask(), _followers.DisposeAsync().AsTask(), _takers.DisposeAsync().AsTask()).ConfigureAwait(false);
        _renewals.Dispose();
        await _link.DisposeAsync().ConfigureAwait(false);
        await base.DisposeCoreAsync().ConfigureAwait(false);
    }
}
