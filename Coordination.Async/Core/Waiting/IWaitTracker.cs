namespace Coordination.Async;

/// <summary>Keeps a list of the parked waits, for a simulation's deadlock report. Every <see cref="SimulationScheduler"/> implements it.</summary>
internal interface IWaitTracker
{
    /// <summary>Returns the observer for a wait that is parking on <paramref name="queue"/>. It forwards every call to <paramref name="inner"/>.</summary>
    WaitObserver Track(WaitQueue queue, WaitObserver? inner);
}
