namespace Coordination.Async.Testing;

/// <summary>Stands in for the runtime on one thread. The patches call it, if their thread has one.</summary>
internal interface IRuntime
{
    /// <summary>The time since the run began.</summary>
    TimeSpan Elapsed { get; }

    /// <summary>Takes what would go to the thread pool: a <see cref="Task"/> or an <see cref="IThreadPoolWorkItem"/>.</summary>
    void Queue(object workItem);

    /// <summary>Takes one of the runtime's timers, which is not set on real time.</summary>
    /// <param name="timer">A <c>TimerQueueTimer</c>.</param>
    /// <param name="dueTime">In milliseconds, or <see cref="uint.MaxValue"/> for never.</param>
    /// <param name="period">The same, or 0 for once.</param>
    void SetTimer(object timer, uint dueTime, uint period);

    /// <summary>A timer that nothing refers to stops when the garbage collector finds it, and that must not decide a run.</summary>
    void Keep(Timer timer);

    /// <summary>Gives the bits for the state of a <c>new Random()</c>, or null to leave it as it is.</summary>
    Func<ulong>? SeedOfNewRandom();

    /// <summary>Lets other work run until <paramref name="isDone"/>, or until the timeout has passed in virtual time.</summary>
    void Block(Func<bool> isDone, int millisecondsTimeout);

    /// <summary>Called before a thread really waits for a lock that it could not get at once. False if the timeout has passed meanwhile.</summary>
    bool WaitForBlockedHolder(Func<bool> isHeldByThisThread, int millisecondsTimeout);

    /// <summary><c>Monitor.Wait</c> has given false.</summary>
    void OnMonitorTimedOut(int millisecondsTimeout);

    /// <summary>Gives the task that the caller of <c>WaitAsync</c> gets.</summary>
    Task<bool> OnSemaphoreWait(SemaphoreSlim semaphore, Task<bool> wait, bool triesOnce);

    /// <summary>A task has ended with an exception.</summary>
    /// <param name="holder">Its <c>TaskExceptionHolder</c>, which knows whether anyone has observed it.</param>
    void OnFaulted(object holder);

    /// <summary>Gives the context that is told when an <c>async void</c> method, which has none, ends.</summary>
    SynchronizationContext? OnAsyncVoid();

    /// <summary>Whether the thread really starts.</summary>
    bool OnThreadStarting(Thread thread);

    /// <summary>Called in place of starting a watcher.</summary>
    void OnFileWatcher();

    /// <summary>Called in place of something that a simulation cannot take in.</summary>
    /// <param name="what">The start of a sentence, such as "A socket was made".</param>
    /// <param name="advice">What to do instead.</param>
    void Refuse(string what, string advice);
}

internal static class ThisThread
{
    /// <summary>Null on a thread that uses the real runtime.</summary>
    [field: ThreadStatic]
    public static IRuntime? Runtime { get; set; }

    /// <summary>Makes a call with the real runtime.</summary>
    public static void Outside(Action call)
    {
        (var runtime, Runtime) = (Runtime, null);
        try
        {
            call();
        }
        finally
        {
            Runtime = runtime;
        }
    }
}
