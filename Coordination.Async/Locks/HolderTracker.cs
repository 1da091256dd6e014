namespace Coordination.Async;

/// <summary>Follows the calls for one lock that was made while holders were tracked. Other locks have none.</summary>
/// <remarks>A tracked lock never opens its fast path, so every change happens under one of its gates.</remarks>
internal sealed class HolderTracker
{
    private readonly string _description;
    private readonly LockTarget _target;

    // A keyed lock has several gates, so this guards the two collections.
    private readonly ShortLock _lock = new();
    private readonly Dictionary<Hold, TrackedCall> _holders = [];

    // The calls that took a semaphore's permit with no handle, oldest first.
    private readonly List<TrackedCall> _takers = [];

    public HolderTracker(WaitQueue queue, bool isSemaphore)
    {
        _description = UserText.Escape(queue.Description);
        (_target, Calls) = (new LockTarget(_description, isSemaphore), new TrackedLock(queue.Clock, CoordinationDiagnostics.ReportFailure));
        if (TrackedLock.Simulated is null)
        {
            TrackedLock.All.Add(Calls);
        }
    }

    /// <summary>Whether a lock that is made now, on this thread, is to be tracked.</summary>
    public static bool IsWanted => CoordinationDiagnostics.TrackHolders || SimulationScheduler.IsSimulating;

    public TrackedLock Calls { get; }

    /// <summary>Records a call on its caller's stack. It reads the clock, so hold no gate.</summary>
    /// <param name="manner">How the call would hold the lock, such as " for reading", or empty.</param>
    /// <param name="inner">The wait's own observer, if it has one.</param>
    public TrackedCall Begin(string manner, WaitObserver? inner) => Begin([_target], manner, inner)[0];

    /// <summary>Records one call for each key. It also calls their <c>ToString</c>.</summary>
    public List<TrackedCall> BeginForKeys(IEnumerable<object> keys) =>
        Begin(keys.Select(key => new LockTarget($"{_description}, key {UserText.Quote(key)}", anyHolderWillDo: false)), manner: "", inner: null);

    public TrackedCall? HolderOf(Hold hold)
    {
        using (_lock.Enter())
        {
            return _holders.TryGetValue(hold, out var call) ? call : null;
        }
    }

    /// <param name="call">A call that has succeeded.</param>
    /// <param name="hold">Null for a permit that was taken with no handle.</param>
    public void AddHolder(TrackedCall call, Hold? hold)
    {
        using (_lock.Enter())
        {
            if (hold is null)
            {
                _takers.Add(call);
            }
            else
            {
                _holders[hold] = call;
            }
        }
    }

    public void OnReleased(Hold hold)
    {
        using (_lock.Enter())
        {
            if (_holders.TryGetValue(hold, out var call))
            {
                _holders.Remove(hold);
                call.End();
            }
        }
    }

    /// <summary>A semaphore's <c>Release</c> does not say whose permits they were. They count as its own flow's, and then as the oldest takers'.</summary>
    public void OnPermitsAdded(int permits)
    {
        using (_lock.Enter())
        {
            for (; permits > 0 && _takers.Count > 0; permits--)
            {
                var own = LockCall.HeldHere.Where(held => held.Target == _target).Select(held => _takers.FindLastIndex(taker => taker.Record == held));
                var index = own.FirstOrDefault(static index => index >= 0);
                _takers[index].End();
                _takers.RemoveAt(index);
            }
        }
    }

    private List<TrackedCall> Begin(IEnumerable<LockTarget> targets, string manner, WaitObserver? inner)
    {
        var (site, now) = (Uninterrupted.Get(0, static _ => CallSite.Capture()), Calls.ReadClock());
        var calls = targets.Select(target => new LockCall(target, manner, site) { Since = now }).ToList();
        LockCall.JoinFlow(calls);
        TrackedLock.Simulated?.Add(Calls);
        return calls.ConvertAll(call => new TrackedCall(this, call, inner));
    }
}
