namespace Coordination.Async.Hosting;

/// <summary>One hold of a <see cref="SharedLock"/>. It is renewed in the background until it is disposed or lost.</summary>
public abstract class SharedLockLease : IAsyncDisposable
{
    private int _isDisposed;

    /// <summary>For back ends.</summary>
    protected SharedLockLease(long fencingToken, CancellationToken lost) => (FencingToken, Lost) = (fencingToken, lost);

    /// <summary>Grows with every grant. Give it to whatever the lock protects, and have that refuse a smaller one than it has seen.</summary>
    public long FencingToken { get; }

    /// <summary>Cancelled before another node can get the lock, unless this process stalls: hence the <see cref="FencingToken"/>.</summary>
    public CancellationToken Lost { get; }

    /// <summary>Releases the lock, if this lease still holds it. It never throws, and doing so again does nothing.</summary>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return Interlocked.Exchange(ref _isDisposed, 1) == 0 ? ReleaseCoreAsync() : default;
    }

    /// <summary>Runs once, and must not throw.</summary>
    protected abstract ValueTask ReleaseCoreAsync();
}
