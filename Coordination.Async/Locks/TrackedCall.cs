namespace Coordination.Async;

/// <summary>Keeps one <see cref="LockCall"/> up to date. If the call parks, this is its observer, and passes everything on to <paramref name="inner"/>.</summary>
/// <remarks>Its methods are called under a gate of the call's lock.</remarks>
internal sealed class TrackedCall(HolderTracker tracker, LockCall record, WaitObserver? inner) : WaitObserver
{
    private LockWaiter? _waiter;

    public LockCall Record => record;

    public override bool IsTimedByOwner => inner?.IsTimedByOwner ?? false;

    /// <param name="hold">Null for a permit that is taken with no handle.</param>
    /// <param name="gate">The gate that this thread holds.</param>
    public void OnGranted(Hold? hold, Gate gate)
    {
        tracker.AddHolder(this, hold);
        Change(LockCallState.Holding, gate);
    }

    /// <summary>Call it before a call for a key waits, with that key's hold.</summary>
    public void QueueBehind(Hold hold) => record.Target = tracker.HolderOf(hold)?.Record.Target ?? record.Target;

    public void Change(LockCallState state, Gate gate)
    {
        gate.AssertHeld();
        if (tracker.Calls.Change(record, state))
        {
            gate.DeferCallback(new ClockReading(tracker, record));
        }
    }

    public void End() => tracker.Calls.Change(record, LockCallState.Ended);

    public override void OnBegun(Waiter? waiter, Gate gate)
    {
        _waiter = (LockWaiter)waiter!;
        Change(LockCallState.Waiting, gate);
        inner?.OnBegun(waiter, gate);
    }

    public override bool TryClaim() => inner?.TryClaim() ?? true;

    public override void OnDecided(Outcome outcome, Gate gate)
    {
        if (outcome == Outcome.Succeeded)
        {
            OnGranted(_waiter!.Granted, gate);
        }
        else
        {
            End();
        }

        inner?.OnDecided(outcome, gate);
        (_waiter, inner) = (null, null);
    }

    private sealed class ClockReading(HolderTracker tracker, LockCall record) : Node
    {
        public override void AfterGate() => tracker.Calls.Stamp(record, tracker.ReadClock());
    }
}

internal static class TrackedLimits
{
    /// <summary>The tracked call that this limit belongs to, or null.</summary>
    public static TrackedCall? Tracked(this in WaitLimit limit) => limit.Observer as TrackedCall;
}
