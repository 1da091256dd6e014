namespace Coordination.Async;

/// <summary>A stream whose enumerator may be disposed while it waits. That withdraws the wait, and the step gives false.</summary>
/// <remarks>A compiler's iterator refuses such a disposal, and goes on waiting. So it is never disposed.</remarks>
/// <param name="read">The iterator. It gives each wait <see cref="StreamStop.Token"/>, and disposes its argument if it ends by itself.</param>
/// <param name="token">The token that came with the call.</param>
internal sealed class WaitingStream<T>(Func<StreamStop, IAsyncEnumerable<T>> read, CancellationToken token) : IAsyncEnumerable<T>
{
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        var stop = new StreamStop(token, cancellationToken);
        return new Enumerator(read(stop).GetAsyncEnumerator(CancellationToken.None), stop);
    }

    private sealed class Enumerator(IAsyncEnumerator<T> steps, StreamStop stop) : IAsyncEnumerator<T>
    {
        public T Current => steps.Current;

        public ValueTask<bool> MoveNextAsync() => stop.IsDisposed ? default : steps.MoveNextAsync();

        public ValueTask DisposeAsync()
        {
            stop.Dispose();
            return default;
        }
    }
}

/// <summary>What ends one reading of a stream: either of the caller's tokens, or the enumerator's disposal.</summary>
internal sealed class StreamStop : IDisposable
{
    private readonly CancellationToken _first;
    private readonly CancellationToken _second;
    private readonly CancellationTokenSource _any;
    private readonly CancellationToken _anyToken;
    private int _disposals;

    public StreamStop(CancellationToken first, CancellationToken second)
    {
        (_first, _second, _any) = (first, second, CancellationTokenSource.CreateLinkedTokenSource(first, second));
        _anyToken = _any.Token;
    }

    public bool IsDisposed => Volatile.Read(ref _disposals) != 0;

    /// <summary>The token for the next wait. A caller's token that is cancelled stands for itself, as the link may not have followed yet.</summary>
    public CancellationToken Token => _first.IsCancellationRequested ? _first : _second.IsCancellationRequested ? _second : _anyToken;

    /// <summary>Whether a wait was ended by <see cref="Token"/>, and not by what a user's predicate threw.</summary>
    public bool Caused(OperationCanceledException cancelled) => cancelled.CancellationToken == _anyToken;

    /// <summary>Throws with the caller's own token. If it returns, the enumerator was disposed.</summary>
    public void ThrowUnlessDisposed() => (IsDisposed ? default : Token).ThrowIfCancellationRequested();

    public void Dispose()
    {
        if (Interlocked.CompareExchange(ref _disposals, 1, 0) == 0)
        {
            _any.Cancel();
            Uninterrupted.Dispose(_any);
        }
    }
}
