namespace Coordination.Async;

/// <summary>A registration on a token that can be ended under a gate, even while its callback is waiting for that gate.</summary>
internal readonly struct TokenLink(ITokenListener listener, CancellationToken token)
{
    private readonly CancellationTokenRegistration _registration = TokenRegistrations.Register(listener, token);

    /// <summary>Unregisters without waiting. True if the callback has not run and never will.</summary>
    public bool Unregister(Gate gate)
    {
        gate.AssertHeld();
        if (TokenRegistrations.CanUnregister)
        {
            return TokenRegistrations.Unregister(_registration);
        }

        gate.Defer(new Disposal(_registration));
        return false;
    }

    private sealed class Disposal(CancellationTokenRegistration registration) : Node
    {
        public override void AfterGate() => Uninterrupted.Dispose(registration);
    }
}
