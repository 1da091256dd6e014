namespace Coordination.Async;

/// <summary>Observes one parked wait, and may refuse what its source is about to give it. Its methods are called under that wait's gate.</summary>
internal abstract class WaitObserver : Node
{
    /// <summary>True if the wait's duration must not be recorded, because it is part of a selector's wait, which is timed instead.</summary>
    public virtual bool IsTimedByOwner => true;

    /// <param name="waiter">Null for a <see cref="Subscriber"/>, which is observed only for metrics and simulations.</param>
    /// <param name="gate">The wait's gate.</param>
    public abstract void OnBegun(Waiter? waiter, Gate gate);

    /// <summary>Whether the source may give the wait a result. After true, the source must do so.</summary>
    public abstract bool TryClaim();

    public abstract void OnDecided(Outcome outcome, Gate gate);
}
