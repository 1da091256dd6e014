using System.Diagnostics;

namespace Coordination.Async.Testing;

/// <summary>The timers that are still set when the runs of one call end. Those that outlive their run go on in real time, and the rest never fire.</summary>
/// <remarks>
/// A timer outlives its run if a static constructor began it, or if something still refers to it. Only a garbage collection can tell that, so one
/// is made a little later, for all the calls that have ended meanwhile. A timer that would resume one of the run's own tasks is never kept: a host
/// that a failed run left behind may be referred to for good, and must not come to life.
/// </remarks>
internal sealed class LeftoverTimers
{
    private static readonly TimeSpan CollectionDelay = TimeSpan.FromMilliseconds(200);

    // Guarded by itself.
    private static readonly List<(Leftover Timer, long Since)> Undecided = [];

    // Guarded by itself, as a run that has stalled may end at any time.
    private readonly List<Leftover> _timers = [];

    /// <param name="alarms">Those of a run that has ended.</param>
    /// <param name="isReplay">Whether it only explained a failure. Hundreds of those may each leave a service behind, whose timers are not kept.</param>
    public void Add(IEnumerable<TimerAlarm> alarms, bool isReplay)
    {
        foreach (var alarm in alarms)
        {
            var left = alarm.LeaveRun();
            if (alarm.IsStatic || !(alarm.ResumesTask || (isReplay && alarm.IsNew)))
            {
                lock (_timers)
                {
                    _timers.Add(new Leftover(alarm.IsStatic ? alarm : null, new WeakReference<TimerAlarm>(alarm), left));
                }
            }
        }
    }

    /// <summary>Call it on the thread of the test, once its runs are over.</summary>
    public void MoveToRealTime()
    {
        lock (_timers)
        {
            _timers.ForEach(static timer => timer.Static?.SetOnRealTime(timer.Left));
            DecideLater([.. _timers.Where(static timer => timer.Static is null)]);
        }
    }

    private static void DecideLater(List<Leftover> timers)
    {
        lock (Undecided)
        {
            if (timers.Count > 0 && Undecided.Count == 0)
            {
                Task.Delay(CollectionDelay).ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(Decide);
            }

            Undecided.AddRange(timers.Select(static timer => (timer, Stopwatch.GetTimestamp())));
        }
    }

    private static void Decide()
    {
        List<(Leftover Timer, long Since)> timers;
        lock (Undecided)
        {
            timers = [.. Undecided];
            Undecided.Clear();
        }

        GC.Collect();
        foreach (var (timer, since) in timers)
        {
            if (timer.Weak.TryGetTarget(out var alarm))
            {
                alarm.SetOnRealTime(timer.Left - Stopwatch.GetElapsedTime(since));
            }
        }
    }

    private sealed record Leftover(TimerAlarm? Static, WeakReference<TimerAlarm> Weak, TimeSpan Left);
}
