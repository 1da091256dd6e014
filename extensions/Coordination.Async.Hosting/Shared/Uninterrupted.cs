namespace Coordination.Async.Hosting;

/// <summary>Keeps <see cref="Thread.Interrupt"/> from ending a change half way. The interrupt stays pending, for the thread's next wait.</summary>
internal static class Uninterrupted
{
    /// <summary>Takes the place of a <c>lock</c> statement, which throws if the thread is interrupted while it waits.</summary>
    public static Held Lock(object sync)
    {
        for (var wasInterrupted = false; ; wasInterrupted = true)
        {
            try
            {
                Monitor.Enter(sync);
                return new Held(sync, wasInterrupted);
            }
            catch (ThreadInterruptedException)
            {
                // It is raised again once the lock is left.
            }
        }
    }

    /// <summary>Runs a step that may wait for a lock of the runtime's or the clock's, and that is safe to repeat.</summary>
    public static TResult Run<TState, TResult>(TState state, Func<TState, TResult> step)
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
                catch (ThreadInterruptedException)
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

    public static void Dispose(IDisposable? disposable) => Run(disposable, static disposable =>
    {
        disposable?.Dispose();
        return true;
    });

    private static void Restore(bool wasInterrupted)
    {
        if (wasInterrupted)
        {
            Thread.CurrentThread.Interrupt();
        }
    }

    public readonly ref struct Held(object sync, bool wasInterrupted)
    {
        public void Dispose()
        {
            Monitor.Exit(sync);
            Restore(wasInterrupted);
        }
    }
}
