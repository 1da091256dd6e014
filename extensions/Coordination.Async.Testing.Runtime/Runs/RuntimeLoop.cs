namespace Coordination.Async.Testing;

/// <summary>One run of a <see cref="RuntimeSimulation"/>. It is the runtime on the thread that runs its steps.</summary>
/// <remarks>Steps have no synchronization context, as on a server, so continuations run inline or on the pool just where they would there.</remarks>
internal sealed class RuntimeLoop : EventLoop, IRuntime
{
    private readonly LeftoverTimers _leftovers;
    private readonly StepThreads _threads;
    private readonly DroppedTasks _dropped;
    private readonly SemaphoreWaits _semaphores;
    private readonly List<Timer> _kept = [];
    private readonly SplitMix _newRandoms;
    private readonly object _sharedRandom;
    private readonly bool _isReplay;

    public RuntimeLoop(RunSettings settings, LeftoverTimers leftovers)
        : base(settings)
    {
        (_leftovers, _threads, _semaphores) = (leftovers, new StepThreads(this), new SemaphoreWaits(this));
        (_dropped, _isReplay) = (new DroppedTasks(this, _semaphores), settings.IsReplay);
        Order = new StaticFirstOrder(settings.Order, () => _threads.IsStaticConstructorBlocked && VirtualClock.Pending.Any(static alarm => alarm.IsStatic));
        _newRandoms = new SplitMix(Seed, RandomPurpose.NewRandom);
        _sharedRandom = RuntimeInternals.NewRandomState(new SplitMix(Seed, RandomPurpose.SharedRandom).NextBits);
    }

    /// <summary>It follows whichever run reads it, so a static primitive is tied to none.</summary>
    public override TimeProvider Clock => TimeProvider.System;

    public object Identity { get; } = new();

    public TimeSpan Elapsed => VirtualClock.Elapsed;

    public override string MissedWorkAdvice => $"A patch was missed there. {Installer.Remedy}";

    protected override string StallAdvice =>
        "Look for a loop that never awaits, or for a thread that blocks in a way that a simulation cannot see: Monitor.Wait, a Mutex, a SpinLock, " +
        "a ReaderWriterLockSlim, or I/O.";

    protected override string EscapeAdvice => "Look for a task, a token or a queue that is shared with code outside the scenario, or for I/O. Make what the scenario uses inside it.";

    public bool IsStaticWork => Running?.IsStatic == true || Callers.IncludeStaticConstructor();

    public override void EnterThread()
    {
        base.EnterThread();
        SetSynchronizationContext(null);
        RuntimeInternals.SetSharedRandom(_sharedRandom);
        ThisThread.Runtime = this;
    }

    public override void LeaveThread()
    {
        ThisThread.Runtime = null;
        base.LeaveThread();
    }

    public override void Post(SendOrPostCallback d, object? state) => Post(new Step(d, state) { IsStatic = IsStaticWork });

    public override bool SwitchesAtFreeLock()
    {
        if (!HasEnded && !IsStaticWork && Order.SwitchesAtFreeLock(Story.Running))
        {
            return true;
        }

        // The step after a switch would have had this point, so later points are the same either way.
        Story.Running.PassPoint();
        return false;
    }

    public override bool TryBlockUntil(Func<bool> isDone)
    {
        Block(isDone, Timeout.Infinite);
        return true;
    }

    public void Queue(object workItem)
    {
        // A container compiles a service that it has made twice, only to be faster. A static container would give just the first runs that step.
        if (RuntimeInternals.CallbackOfWorkItem(workItem)?.Method.DeclaringType?.Namespace != "Microsoft.Extensions.DependencyInjection.ServiceLookup")
        {
            Post(RuntimeInternals.Execute, workItem);
        }
    }

    public void SetTimer(object timer, uint dueTime, uint period)
    {
        if (dueTime != uint.MaxValue)
        {
            new TimerAlarm(this, timer, period, IsStaticWork).Set(dueTime);
        }
    }

    public void Keep(Timer timer) => _kept.Add(timer);

    public Func<ulong>? SeedOfNewRandom() => IsStaticWork ? null : _newRandoms.NextBits;

    public void Block(Func<bool> isDone, int millisecondsTimeout) => _threads.Block(isDone, TimeSpan.FromMilliseconds(millisecondsTimeout));

    public bool WaitForBlockedHolder(Func<bool> isHeldByThisThread, int millisecondsTimeout) =>
        _threads.WaitForBlockedHolder(isHeldByThisThread, TimeSpan.FromMilliseconds(millisecondsTimeout));

    public void OnMonitorTimedOut(int millisecondsTimeout)
    {
        if (millisecondsTimeout > 0)
        {
            Escaped($"Monitor.Wait timed out in real time, while nothing else could run, {CallSite.Capture()}.", "Use a SemaphoreSlim or an event.");
        }
    }

    public Task<bool> OnSemaphoreWait(SemaphoreSlim semaphore, Task<bool> wait, bool triesOnce) => triesOnce ? wait : _semaphores.Observe(semaphore, wait);

    public void OnFaulted(object holder) => _dropped.OnFaulted(holder);

    public SynchronizationContext OnAsyncVoid()
    {
        OperationStarted();
        return this;
    }

    public bool OnThreadStarting(Thread thread)
    {
        var work = RuntimeInternals.WorkOf(thread);
        var owner = work?.Method.DeclaringType?.FullName ?? "";
        if (work is ThreadStart main && owner.StartsWith("Microsoft.Extensions.Hosting.HostFactoryResolver+", StringComparison.Ordinal))
        {
            // WebApplicationFactory calls the app's Main on this thread, and never joins it.
            var flow = RuntimeInternals.FlowOf(thread) ?? ExecutionContext.Capture()!;
            Post(_ => ExecutionContext.Run(flow, _ => main(), null), null);
            return false;
        }

        if (work is not null && (owner == "Microsoft.Extensions.Logging.Console.ConsoleLoggerProcessor" || Callers.IncludeStaticConstructor()))
        {
            // The console logger only writes out. A static thread, such as a coverage tool's, is the process's, and would fail only the first run.
            RuntimeInternals.FlowOf(thread) = null;
        }
        else if (work is not null)
        {
            // The thread still starts, as a lazy singleton would keep an exception for every later test.
            Escaped($"A thread was started {CallSite.Capture()}.", "Use Task.Run, or a task with TaskCreationOptions.LongRunning, or give the code a fake.");
        }

        return true;
    }

    public void OnFileWatcher()
    {
        // A default host watches its settings files. Inside a run they are taken never to change.
        if (!Callers.IncludeType("Microsoft.Extensions.FileProviders."))
        {
            Refuse("A FileSystemWatcher was started", "Raise its events from a fake.");
        }
    }

    public void Refuse(string what, string advice)
    {
        Escaped($"{what} {CallSite.Capture()}.", advice);
        throw new NotSupportedException($"{what} inside a simulation. {advice}");
    }

    protected override bool WantsTime() => HasUnfinishedWork || _dropped.WantTime();

    protected override void Poll() => _threads.PostThoseThatCanGoOn();

    protected override void OnQuiet()
    {
        base.OnQuiet();
        if (_dropped.FindFault() is { } failure)
        {
            Fail(failure);
        }
        else if (_dropped.AreStuckAtLock())
        {
            FailWithDeadlock(" The scenario has returned, and a task that nobody awaits can never get its lock.");
        }
    }

    protected override void OnEnded()
    {
        _threads.EndAll();
        _dropped.ObserveAllFaults();
        _leftovers.Add(VirtualClock.Pending.OfType<TimerAlarm>(), _isReplay);
        _kept.Clear();
    }

    protected override string DescribeWaits()
    {
        _semaphores.ForgetEnded();
        return _dropped.FindFault() is { } fault ? $"{fault.Problem} That may be the cause.\n{base.DescribeWaits()}" : base.DescribeWaits();
    }
}
