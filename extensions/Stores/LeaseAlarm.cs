using System.Diagnostics;

namespace Coordination.Async.Stores;

/// <summary>A timer that needs no pool thread. A busy pool holds up renewals, which is just when a holder must hear that it has lost.</summary>
/// <remarks>One thread serves all alarms, and ends when it wakes to find none.</remarks>
/// <param name="ring">Runs on that thread, and must neither block nor run users' code.</param>
internal sealed class LeaseAlarm(Action ring)
{
    private static readonly long Origin = Stopwatch.GetTimestamp();

    // These and the fields of each alarm are guarded by Pending.
    private static readonly SortedSet<LeaseAlarm> Pending = new(Comparer<LeaseAlarm>.Create(static (x, y) => (x._due, x._number).CompareTo((y._due, y._number))));
    private static long s_lastNumber;

    // When the thread next looks. Null while there is no thread.
    private static TimeSpan? s_wakesAt;

    private readonly Action _ring = ring;
    private readonly long _number = Interlocked.Increment(ref s_lastNumber);
    private TimeSpan _due;
    private bool _isStopped;

    private static TimeSpan Now => Stopwatch.GetElapsedTime(Origin);

    public void Set(TimeSpan delay)
    {
        lock (Pending)
        {
            if (_isStopped)
            {
                return;
            }

            Pending.Remove(this);
            _due = Now + delay;
            Pending.Add(this);
            if (s_wakesAt is null)
            {
                new Thread(Run) { IsBackground = true, Name = "Coordination.Async leases" }.UnsafeStart();
                s_wakesAt = TimeSpan.MinValue;
            }
            else if (_due < s_wakesAt)
            {
                Monitor.Pulse(Pending);
            }
        }
    }

    /// <summary>It cannot be set again.</summary>
    public void Stop()
    {
        lock (Pending)
        {
            _isStopped = true;
            Pending.Remove(this);
        }
    }

    private static void Run()
    {
        while (RingNext())
        {
            // Each alarm is rung in a frame of its own, so that the waiting thread keeps no lease alive.
        }
    }

    private static bool RingNext()
    {
        LeaseAlarm due;
        lock (Pending)
        {
            s_wakesAt = FirstDue();
            if (s_wakesAt is not { } at)
            {
                return false;
            }

            if (at - Now is { Ticks: > 0 } left)
            {
                Monitor.Wait(Pending, (int)Math.Ceiling(left.TotalMilliseconds));
                return true;
            }

            Pending.Remove(due = Pending.Min!);
        }

        try
        {
            due._ring();
        }
        catch (Exception error)
        {
            CoordinationDiagnostics.ReportFailure(error);
        }

        return true;
    }

    private static TimeSpan? FirstDue() => Pending.Min?._due;
}
