namespace Coordination.Async;

/// <summary>A waiter's registration on its token. It captures no execution context.</summary>
internal readonly struct TokenLink
{
    private readonly CancellationTokenRegistration _registration;

#if NET
    public TokenLink(Waiter waiter, CancellationToken token) =>
        _registration = token.UnsafeRegister(static (state, token) => ((Waiter)state!).OnCancelled(token), waiter);

    /// <summary>Unregisters. True if the callback has not run and never will.</summary>
    public bool Break() => _registration.Unregister();
#else
    private readonly CancellationToken _token;

    public TokenLink(Waiter waiter, CancellationToken token)
    {
        _token = token;
        using (SuppressedFlow.Begin())
        {
            _registration = token.Register(() => waiter.OnCancelled(token));
        }
    }

    /// <summary>Unregisters. True if the callback has not run and never will.</summary>
    public bool Break()
    {
        // This waits for a running callback, which is brief: it finds the wait decided and has nothing to do.
        _registration.Dispose();
        return !_token.IsCancellationRequested;
    }
#endif
}
