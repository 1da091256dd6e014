namespace Coordination.Async;

/// <summary>Keeps <see cref="Thread.Interrupt"/> from aborting a state change half way through.</summary>
/// <remarks>
/// Timers, tokens and the thread pool block briefly on locks of their own, where an interrupt throws before they have done
/// anything. The step is then tried again, and the interrupt is left pending for the thread's next blocking call.
/// </remarks>
internal static class Uninterrupted
{
    public static TResult Get<TState, TResult>(TState state, Func<TState, TResult> step)
    {
        var wasInterrupted = false;
        try
        {
            while (true)
            {
                try
                {
                    return step(state);
                }
                catch (Exception error) when (IsInterrupt(error))
                {
                    wasInterrupted = true;
                }
            }
        }
        finally
        {
            Restore(wasInterrupted);
        }
    }

    /// <summary>For a hot path that made the first try itself, and caught the interrupt.</summary>
    public static TResult GetAfterInterrupt<TState, TResult>(TState state, Func<TState, TResult> step)
    {
        try
        {
            return Get(state, step);
        }
        finally
        {
            Restore(wasInterrupted: true);
        }
    }

    public static void Run<TState>(TState state, Action<TState> step) => Get((state, step), static call =>
    {
        call.step(call.state);
        return true;
    });

    /// <summary>For a step that cannot be tried again: a pending interrupt is held back until it is over. It yields the processor.</summary>
    public static void RunOnce<TState>(TState state, Action<TState> step)
    {
        var wasInterrupted = false;
        try
        {
            Thread.Sleep(0);
        }
        catch (ThreadInterruptedException)
        {
            wasInterrupted = true;
        }

        try
        {
            step(state);
        }
        finally
        {
            Restore(wasInterrupted);
        }
    }

    /// <summary>Whether this is a thread interrupt. Starting a task wraps one in a <see cref="TaskSchedulerException"/>.</summary>
    public static bool IsInterrupt(Exception error) => error is ThreadInterruptedException or TaskSchedulerException { InnerException: ThreadInterruptedException };

    /// <summary>Reads a clock in the middle of a state change. A fake clock takes a lock, and so can be interrupted.</summary>
    public static long Read(TimeProvider clock) => Get(clock, static clock => clock.GetTimestamp());

    public static void Dispose(IDisposable? disposable) => Run(disposable, static disposable => disposable?.Dispose());

    /// <summary>Takes the place of a <c>lock</c> statement.</summary>
    public static Held Lock(object sync) => Get(sync, static sync =>
    {
        Monitor.Enter(sync);
        return new Held(sync);
    });

    private static void Restore(bool wasInterrupted)
    {
        if (wasInterrupted)
        {
            Thread.CurrentThread.Interrupt();
        }
    }

    /// <summary>A monitor that this thread holds. Disposing it leaves the monitor.</summary>
    public readonly struct Held(object sync) : IDisposable
    {
        public void Dispose() => Monitor.Exit(sync);
    }
}
