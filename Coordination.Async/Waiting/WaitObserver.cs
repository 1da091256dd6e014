namespace Coordination.Async;

/// <summary>Follows one parked wait, and may veto what its source is about to give it. The members run under that wait's gate.</summary>
internal abstract class WaitObserver : Node
{
    public abstract void OnBegun(Waiter waiter, Gate gate);

    /// <summary>Whether the wait may be given something. After a yes, it must be.</summary>
    public abstract bool TryClaim();

    public abstract void OnDecided(Outcome outcome, Gate gate);
}
