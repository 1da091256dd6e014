namespace Coordination.Async;

/// <summary>A holder or a waiter, as a report found it.</summary>
/// <remarks>The last two are from its target's <see cref="LockTarget.GivenUp"/>.</remarks>
internal readonly record struct SeenCall(LockCall Call, LockTarget Target, bool IsHolding, long Number, TimeSpan Age, long GivenUp, TimeSpan AgeOfFirstGivenUp);

/// <summary>The calls that hold one lock or wait for it. It has a lock of its own, so it can be read while the primitive is stuck in a comparer.</summary>
/// <param name="clock">The lock's clock.</param>
/// <param name="onClockFailed">Gets what that clock throws.</param>
internal sealed class TrackedLock(TimeProvider clock, Action<Exception> onClockFailed)
{
    /// <summary>Every tracked lock that was made outside a simulation.</summary>
    public static readonly WeakList<TrackedLock> All = new();

    // A simulation lists its own locks, as only its thread may read its clock. Null on every other thread.
    [ThreadStatic]
    private static HashSet<TrackedLock>? t_simulated;

    private readonly ShortLock _lock = new();

    // Guarded by _lock. The calls that wait or hold, in the order in which they came into that state.
    private Ring<LockCall> _calls;
    private long _changes;

    /// <summary>The tracked locks that this thread's simulation has called for, if it has one.</summary>
    public static HashSet<TrackedLock>? Simulated
    {
        get => t_simulated;
        set => t_simulated = value;
    }

    /// <summary>Null if the clock fails, since that must fail neither a wait nor the report on other locks.</summary>
    public long? ReadClock()
    {
        try
        {
            return Uninterrupted.Read(clock);
        }
        catch (Exception error)
        {
            onClockFailed(error);
            return null;
        }
    }

    /// <summary>Does nothing for a call that has ended. True if the call now needs a <see cref="Stamp"/>.</summary>
    public bool Change(LockCall call, LockCallState state)
    {
        using (_lock.Enter())
        {
            var before = call.State;
            if (before == state || before == LockCallState.Ended)
            {
                return false;
            }

            if (IsListed(before))
            {
                _calls.Remove(call);
            }

            if (IsListed(state))
            {
                _calls.Add(call);
            }

            var givenUp = call.Target.GivenUp;
            call.Target.GivenUp = state == LockCallState.Holding ? default
                : before == LockCallState.Waiting && state == LockCallState.Ended ? (givenUp.Count + 1, givenUp.Since ?? call.Since)
                : givenUp;
            (call.State, call.Number, call.Since) = (state, ++_changes, before == LockCallState.New ? call.Since : null);
            return IsListed(state) && before != LockCallState.New;
        }
    }

    /// <summary>Records when a call came into its state, unless that is known.</summary>
    public void Stamp(LockCall call, long? timestamp)
    {
        using (_lock.Enter())
        {
            call.Since ??= timestamp;
        }
    }

    /// <summary>Its holders and waiters, oldest first.</summary>
    public IEnumerable<SeenCall> Look()
    {
        var calls = new List<(SeenCall Seen, long? Since, long? GivenUpSince)>();
        using (_lock.Enter())
        {
            for (var call = _calls.First; call is not null; call = _calls.After(call))
            {
                var (count, since) = call.Target.GivenUp;
                calls.Add((new SeenCall(call, call.Target, call.State == LockCallState.Holding, call.Number, default, count, default), call.Since, since));
            }
        }

        var now = calls.Count == 0 ? null : ReadClock();
        return calls.Select(call => call.Seen with { Age = AgeOf(call.Since), AgeOfFirstGivenUp = AgeOf(call.GivenUpSince) });

        TimeSpan AgeOf(long? since) => now is { } end && since is { } start ? clock.GetElapsedTime(start, end) : TimeSpan.Zero;
    }

    private static bool IsListed(LockCallState state) => state is LockCallState.Waiting or LockCallState.Holding;
}
