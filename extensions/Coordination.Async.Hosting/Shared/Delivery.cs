namespace Coordination.Async.Hosting;

/// <summary>An item on loan from a <see cref="SharedQueue{T}"/>. Unless it is completed, it comes back at disposal or when its taker dies.</summary>
/// <typeparam name="T">The type of the item.</typeparam>
public abstract class Delivery<T> : IAsyncDisposable
{
    private readonly AsyncLock _turn = new();

    // Guarded by _turn.
    private bool _isCompleted;
    private bool _hasComeBack;

    /// <summary>For back ends.</summary>
    protected Delivery(T item) => Item = item;

    /// <summary>The item.</summary>
    public T Item { get; }

    /// <summary>Removes the item for good. Doing so again does nothing.</summary>
    /// <exception cref="InvalidOperationException">The item has come back already, so another taker may have it.</exception>
    public async ValueTask CompleteAsync(CancellationToken cancellationToken = default)
    {
        using var turn = await _turn.LockAsync(cancellationToken).ConfigureAwait(false);
        _isCompleted = _isCompleted || (!_hasComeBack && await TryCompleteCoreAsync(cancellationToken).ConfigureAwait(false));
        if (!_isCompleted)
        {
            _hasComeBack = true;
            throw new InvalidOperationException("This item has gone back to its queue, as its delivery was disposed or could not be renewed. Another taker may have it.");
        }
    }

    /// <summary>Gives the item back, to its old place, unless it has been completed. It never throws.</summary>
    public async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        using var turn = await _turn.LockAsync().ConfigureAwait(false);
        if (!_isCompleted && !_hasComeBack)
        {
            _hasComeBack = true;
            await ReturnCoreAsync().ConfigureAwait(false);
        }
    }

    /// <summary>Removes the item. False if it has come back.</summary>
    protected abstract ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken);

    /// <summary>Gives the item back. It runs at most once, and must not throw.</summary>
    protected abstract ValueTask ReturnCoreAsync();
}
