namespace Coordination.Async;

/// <summary>What holders hold and waiters wait for: a lock, or one key for as long as it is held without a break.</summary>
/// <param name="title">Its name in a report.</param>
/// <param name="anyHolderWillDo">True for a semaphore, whose waiters can go on when any one of its holders does.</param>
internal sealed class LockTarget(string title, bool anyHolderWillDo)
{
    private static long s_lastHangId;

    // Guarded by this object's monitor. The numbers of the oldest hold and the newest wait when a hang was last found here, and that hang's id.
    private long _oldestHold;
    private long _newestWait;
    private long _hangId;
    private bool _hasBeenCycle;

    public string Title => title;

    public bool AnyHolderWillDo => anyHolderWillDo;

    /// <summary>How many waits have given up since one was last granted, and when the first of them began. Guarded by its <see cref="TrackedLock"/>.</summary>
    public (long Count, long? Since) GivenUp { get; set; }

    /// <summary>The id of the present hang. It is that of the last one found, if that one's oldest holder or any of its waits is still there.</summary>
    /// <param name="oldestHold">A <see cref="LockCall.Number"/>, or 0 if there is no holder.</param>
    /// <param name="oldestWait">The same for the oldest wait.</param>
    /// <param name="newestWait">The same for the newest.</param>
    /// <param name="isCycle">A hang that first turns out to be a cycle gets a new id, as that is worth telling again.</param>
    public long IdentifyHang(long oldestHold, long oldestWait, long newestWait, bool isCycle)
    {
        using (Uninterrupted.Lock(this))
        {
            if (((oldestHold == 0 || oldestHold != _oldestHold) && oldestWait > _newestWait) || (isCycle && !_hasBeenCycle))
            {
                (_hangId, _hasBeenCycle) = (Interlocked.Increment(ref s_lastHangId), isCycle);
            }

            (_oldestHold, _newestWait) = (oldestHold, Math.Max(_newestWait, newestWait));
            return _hangId;
        }
    }
}
