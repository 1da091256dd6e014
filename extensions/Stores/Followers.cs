namespace Coordination.Async.Stores;

/// <summary>A node's followers, one for each trigger or value that it waits for.</summary>
internal sealed class Followers<TAddress>(Func<TAddress, Follower> create) : IAsyncDisposable
    where TAddress : notnull
{
    private readonly Pumps<TAddress, Follower> _pumps = new(create);

    /// <summary>Gives true once the trigger has been set or signalled since <paramref name="start"/> was read.</summary>
    public async ValueTask<bool> WaitUntilFiredAsync(TAddress address, CellFields start, CancellationToken token)
    {
        using var follower = _pumps.Use(address);
        await follower.Value.WaitAsync(now => now.HasFiredSince(start), token).ConfigureAwait(false);
        return true;
    }

    public async ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitUntilChangedAsync(TAddress address, Versioned<ReadOnlyMemory<byte>> seen, CancellationToken token)
    {
        using var follower = _pumps.Use(address);
        return (await follower.Value.WaitAsync(now => now.DiffersFrom(seen), token).ConfigureAwait(false)).Value;
    }

    public ValueTask DisposeAsync() => _pumps.DisposeAsync();
}
