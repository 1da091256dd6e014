namespace Coordination.Async;

/// <summary>What a <see cref="TokenLink"/> calls, on the thread that cancels.</summary>
internal interface ITokenListener
{
    void OnCancelled(CancellationToken token);
}

/// <summary>A registration on a token. It captures no execution context, and an interrupt breaks off neither end of it.</summary>
internal readonly struct TokenLink
{
    private readonly CancellationTokenRegistration _registration;

#if NET
    public TokenLink(ITokenListener listener, CancellationToken token) => _registration = RegisterUninterrupted(listener, token);

    /// <summary>Unregisters under the gate, without waiting. True if the callback has not run and never will.</summary>
    public bool Break(Gate gate)
    {
        try
        {
            return _registration.Unregister();
        }
        catch (ThreadInterruptedException)
        {
            return Uninterrupted.GetAfterInterrupt(_registration, static registration => registration.Unregister());
        }
    }

    // Every parked wait comes through here, so the first try is made without the cost of a delegate.
    private static CancellationTokenRegistration RegisterUninterrupted(ITokenListener listener, CancellationToken token)
    {
        try
        {
            return Register(listener, token);
        }
        catch (ThreadInterruptedException)
        {
            return Uninterrupted.GetAfterInterrupt((listener, token), static link => Register(link.listener, link.token));
        }
    }

    private static CancellationTokenRegistration Register(ITokenListener listener, CancellationToken token) =>
        token.UnsafeRegister(static (state, token) => ((ITokenListener)state!).OnCancelled(token), listener);
#else
    public TokenLink(ITokenListener listener, CancellationToken token)
    {
        using (SuppressedFlow.Begin())
        {
            _registration = Uninterrupted.Get<Action, CancellationTokenRegistration>(() => listener.OnCancelled(token), token.Register);
        }
    }

    /// <summary>Unregisters under the gate, without waiting. True if the callback has not run and never will.</summary>
    public bool Break(Gate gate)
    {
        // Here there is only Dispose, which waits for a running callback, and that callback waits for the gate.
        gate.Defer(new Disposal(_registration));
        return false;
    }

    private sealed class Disposal(CancellationTokenRegistration registration) : Node
    {
        public override void AfterGate() => Uninterrupted.Dispose(registration);
    }
#endif
}
