namespace Coordination.Async;

/// <summary>A waiter's registration on its token, made and broken under the gate. It captures no execution context.</summary>
internal readonly struct TokenLink
{
    private readonly CancellationTokenRegistration _registration;

#if NET
    public TokenLink(Waiter waiter, CancellationToken token) => _registration = Uninterrupted.Get(
        (waiter, token),
        static link => link.token.UnsafeRegister(static (state, token) => ((Waiter)state!).OnCancelled(token), link.waiter));

    /// <summary>Unregisters without waiting. True if the callback has not run and never will.</summary>
    public bool Break(Gate gate) => Uninterrupted.Get(_registration, static registration => registration.Unregister());
#else
    public TokenLink(Waiter waiter, CancellationToken token)
    {
        using (SuppressedFlow.Begin())
        {
            _registration = Uninterrupted.Get<Action, CancellationTokenRegistration>(() => waiter.OnCancelled(token), token.Register);
        }
    }

    /// <summary>Unregisters without waiting. True if the callback has not run and never will.</summary>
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
