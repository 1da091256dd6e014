namespace Coordination.Async.Stores;

/// <summary>Talks to the store for all of a node's waiters at one address, so that their number does not add to the traffic.</summary>
internal interface IPump
{
    /// <summary>Runs until nobody needs it any more, and handles its own errors.</summary>
    Task RunAsync(CancellationToken token);
}

/// <summary>One pump for each address that is in use.</summary>
internal sealed class Pumps<TAddress, TPump> : IAsyncDisposable
    where TAddress : notnull
    where TPump : IPump
{
    private readonly KeyedRefCount<TAddress, TPump> _pumps;

    /// <param name="create">Makes a pump that has not started.</param>
    /// <param name="linger">How long an idle pump stays, in case it is needed again; three seconds by default.</param>
    public Pumps(Func<TAddress, TPump> create, TimeSpan? linger = null)
    {
        _pumps = new(create, static (_, pump, token) => pump.RunAsync(token), new()
        {
            ReleaseDelay = linger ?? TimeSpan.FromSeconds(3),
            Retry = static _ => Backoff.Constant(TimeSpan.FromSeconds(1)),
            OnExit = static exit => _ = exit.Error is null ? 0 : throw exit.Error,
        });
        _pumps.Start();
    }

    public KeyedRef<TPump> Use(TAddress address) => _pumps.AddRef(address);

    public ValueTask DisposeAsync() => _pumps.DisposeAsync();
}
