namespace Coordination.Async.Hosting;

/// <summary>The tokens that a coordinator's disposal cancels. Linking them would not do, since a link is a callback, and callbacks run later.</summary>
/// <remarks>The sources have no timer and no link, and are never disposed: that would drop callbacks that have yet to run.</remarks>
internal sealed class DisposalTokens
{
    // Guarded by itself.
    private readonly HashSet<CancellationTokenSource> _sources = [];
    private volatile bool _hasBegun;

    public bool HasBegun => _hasBegun;

    /// <summary>A source that disposal cancels, unless it is removed first.</summary>
    public CancellationTokenSource Add()
    {
        var source = new CancellationTokenSource();
        using (Uninterrupted.Lock(_sources))
        {
            if (!_hasBegun)
            {
                _sources.Add(source);
                return source;
            }
        }

        source.Cancel();
        return source;
    }

    public void Remove(CancellationTokenSource source)
    {
        using (Uninterrupted.Lock(_sources))
        {
            _sources.Remove(source);
        }
    }

    /// <summary>Marks disposal as begun, and gives the sources to cancel.</summary>
    public CancellationTokenSource[] Begin()
    {
        using (Uninterrupted.Lock(_sources))
        {
            _hasBegun = true;
            CancellationTokenSource[] sources = [.. _sources];
            _sources.Clear();
            return sources;
        }
    }
}
