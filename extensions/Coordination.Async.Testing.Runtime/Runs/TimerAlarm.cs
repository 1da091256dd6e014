using System.Runtime.CompilerServices;

namespace Coordination.Async.Testing;

/// <summary>The setting of one of the runtime's timers on a run's clock. The next change of the timer, on any thread, calls it off.</summary>
/// <param name="loop">The run.</param>
/// <param name="timer">A <c>TimerQueueTimer</c>.</param>
/// <param name="period">In milliseconds. Zero and <see cref="uint.MaxValue"/> mean once.</param>
/// <param name="isStatic">Whether a static constructor set it, or began the work that did.</param>
internal sealed class TimerAlarm(RuntimeLoop loop, object timer, uint period, bool isStatic) : Alarm
{
    private static readonly ConditionalWeakTable<object, TimerAlarm> ByTimer = [];

    // Stands for the run, and does not keep it alive.
    private readonly object _run = loop.Identity;

    // Null once the run has ended, since this lives as long as its timer.
    private RuntimeLoop? _loop = loop;

    // Set under this object's monitor.
    private volatile bool _isCalledOff;

    public override bool IsVoid => _isCalledOff || RuntimeInternals.IsTimerDisposed(timer);

    public override bool IsStatic => isStatic;

    /// <summary>False if an earlier run has set this timer too.</summary>
    public bool IsNew { get; private set; }

    /// <summary>True for a delay, a task's timeout, and a <see cref="PeriodicTimer"/> that is awaited.</summary>
    public bool ResumesTask => RuntimeInternals.IsTickAwaited(timer) ?? RuntimeInternals.StateOfTimer(timer) is Task;

    /// <summary>Also true for the timers of tokens and of libraries, but not for those that only call the user's code.</summary>
    public bool MayResumeTask => RuntimeInternals.IsTickAwaited(timer) ?? !CallSite.IsUsers(RuntimeInternals.CallbackOfTimer(timer).Method.Module.Assembly.FullName ?? "");

    public static void CallOff(object timer)
    {
        if (ByTimer.TryGetValue(timer, out var alarm))
        {
            lock (alarm)
            {
                alarm._isCalledOff = true;
            }
        }
    }

    public void Set(uint dueTime)
    {
        IsNew = !ByTimer.TryGetValue(timer, out var last) || (last.IsNew && last._run == _run);
        ByTimer.AddOrUpdate(timer, this);
        _loop!.VirtualClock.Set(this, TimeSpan.FromMilliseconds(dueTime));
    }

    /// <summary>As in the runtime, a callback that has fallen due runs even if the timer is changed first, and the period counts from now.</summary>
    public override void Ring()
    {
        RuntimeInternals.HasTimerFallenDue(timer) = true;
        _loop!.Post(new Step(static timer => RuntimeInternals.FireTimer(timer!, isThreadPool: false), timer) { IsStatic = isStatic });
        if (period is not (0 or uint.MaxValue))
        {
            _loop.VirtualClock.Set(this, TimeSpan.FromMilliseconds(period));
        }
    }

    /// <summary>Gives how long it still had to go.</summary>
    public TimeSpan LeaveRun()
    {
        var left = new TimeSpan(Due) - _loop!.Elapsed;
        _loop = null;
        return left;
    }

    /// <summary>Does nothing if the timer has been changed meanwhile. Call it outside any run.</summary>
    public void SetOnRealTime(TimeSpan delay)
    {
        lock (this)
        {
            if (!IsVoid)
            {
                Guard(ref RuntimeInternals.CallbackOfTimer(timer));
                RuntimeInternals.ChangeTimer(timer, (uint)Math.Max(0, Math.Ceiling(delay.TotalMilliseconds)), period);
            }
        }
    }

    /// <summary>A failed run has not disposed its timers, and an exception from one of them on the real pool would end the tests' process.</summary>
    private static void Guard(ref TimerCallback callback) => callback = callback.Target is GuardedCallback ? callback : new GuardedCallback(callback).Run;

    private sealed class GuardedCallback(TimerCallback callback)
    {
        public void Run(object? state)
        {
            try
            {
                callback(state);
            }
            catch (Exception error) when (ThisThread.Runtime is null)
            {
                CoordinationDiagnostics.ReportFailure(error);
            }
        }
    }
}
