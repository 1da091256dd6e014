namespace Coordination.Async;

/// <summary>Follows one parked wait, and may veto what its source is about to give it. The members run under that wait's gate.</summary>
internal abstract class WaitObserver : Node
{
    /// <summary>Whether the wait is part of a larger one, which is timed in its place.</summary>
    public virtual bool TimesItself => true;

    /// <param name="waiter">Null for a <see cref="Subscriber"/>, which only the library's own figures follow.</param>
    /// <param name="gate">The wait's gate.</param>
    public abstract void OnBegun(Waiter? waiter, Gate gate);

    /// <summary>Whether the wait may be given something. After a yes, it must be.</summary>
    public abstract bool TryClaim();

    public abstract void OnDecided(Outcome outcome, Gate gate);
}
