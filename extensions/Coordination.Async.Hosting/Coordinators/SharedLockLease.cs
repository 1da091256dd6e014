namespace Coordination.Async.Hosting;

/// <summary>A held <see cref="SharedLock"/>, with its fencing token. It is renewed in the background until it is disposed or lost.</summary>
/// <example><code>
/// await using var coordinator = new InMemoryCoordinator(); // Or a RedisCoordinator.
/// var billing = coordinator.GetLock("billing");
/// SharedLockLease first = await billing.LockAsync(token);
/// Console.WriteLine(first.Lost.IsCancellationRequested); // prints False
/// await first.DisposeAsync();
/// await using var second = await billing.LockAsync(token);
/// Console.WriteLine(second.FencingToken > first.FencingToken); // prints True
/// </code></example>
public abstract class SharedLockLease : IAsyncDisposable
{
    private readonly CancellationToken _lost;
    private int _isDisposed;

    // Null once the lease has been released in time, as it can then no longer be lost.
    private volatile Coordinator? _coordinator;

    /// <summary>For authors of a new <see cref="Coordinator"/> back end.</summary>
    protected SharedLockLease(long fencingToken, CancellationToken lost) => (FencingToken, _lost) = (fencingToken, lost);

    /// <summary>A number that grows each time the lock is acquired. Give it to whatever the lock protects, and have that refuse a smaller one than it has seen.</summary>
    public long FencingToken { get; }

    /// <summary>Cancelled when the lock may have been lost. That is before another node can get it, unless this process stalls or the server loses data, so check the <see cref="FencingToken"/> too.</summary>
    public CancellationToken Lost => !_lost.IsCancellationRequested && _coordinator is { Tokens.HasBegun: true } ? new CancellationToken(canceled: true) : _lost;

    /// <summary>Releases the lock, if this lease still holds it. It never throws, and doing so again does nothing.</summary>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        if (_coordinator is { Tokens.HasBegun: false })
        {
            _coordinator = null;
        }

        return Interlocked.Exchange(ref _isDisposed, 1) == 0 ? ReleaseCoreAsync() : default;
    }

    /// <summary>Makes <see cref="Lost"/> read as cancelled as soon as disposal begins, which a back end hears of only later.</summary>
    internal void BelongTo(Coordinator coordinator) => _coordinator = coordinator;

    /// <summary>Runs once, and must not throw.</summary>
    protected abstract ValueTask ReleaseCoreAsync();
}
