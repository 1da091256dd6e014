namespace Coordination.Async;

/// <summary>Blocks a thread on an ordinary wait, and wakes it with no help from the thread pool.</summary>
/// <remarks>
/// It awaits the wait with itself as the context. That context runs the continuation on the waker's stack, where it only pulses a monitor.
/// The system's timers need a pool thread too, so on the system's clock the blocked thread also keeps the timeout itself.
/// </remarks>
internal sealed class BlockedThread : SynchronizationContext
{
    private static readonly TimeSpan LongestSleep = TimeSpan.FromMilliseconds(int.MaxValue);

    // A thread that blocks may run other code meanwhile, as a UI thread does. So it takes this out while it uses it.
    [ThreadStatic]
    private static BlockedThread? t_spare;

    // Guarded by this object's monitor.
    private bool _isWoken;

    /// <summary>Returns when the wait has been decided, and can be consumed.</summary>
    /// <param name="waiter">The wait, which nobody else knows of.</param>
    /// <param name="timeout">The timeout with which it was started.</param>
    public static void WaitFor(Waiter waiter, TimeSpan timeout)
    {
        if (!waiter.IsPending)
        {
            return;
        }

        if (SimulationScheduler.Current is { } simulation)
        {
            WaitInSimulation(waiter, simulation);
            return;
        }

        (var self, t_spare) = (t_spare ?? new BlockedThread(), null);
        self._isWoken = false;
        waiter.Await(new Continuation(static self => ((BlockedThread)self!).Wake(), self, context: self), waiter.Version);
        self.Block(waiter, waiter.Source.Clock == TimeProvider.System ? timeout : Timeout.InfiniteTimeSpan);
        t_spare = self;
    }

    public override void Post(SendOrPostCallback d, object? state) => d(state);

    private static void WaitInSimulation(Waiter waiter, SimulationScheduler simulation)
    {
        if (!simulation.TryBlockUntil(() => !waiter.IsPending))
        {
            waiter.TryGiveUp(Outcome.Failed, new InvalidOperationException(
                $"{waiter.Source.Description} is held, and a simulation has only one thread, so blocking on it could never end. Use LockAsync."));
        }
    }

    private void Block(Waiter waiter, TimeSpan timeout)
    {
        var isInterruptOwed = false;
        try
        {
            if (Sleep(timeout))
            {
                return;
            }

            waiter.TryGiveUp(Outcome.TimedOut, null);
        }
        catch (ThreadInterruptedException interrupt)
        {
            // If the wait has just been decided, that outcome stands, and the interrupt is left for the next blocking call.
            isInterruptOwed = !waiter.TryGiveUp(Outcome.Failed, interrupt);
        }

        Uninterrupted.Get(this, static self => self.Sleep(Timeout.InfiniteTimeSpan));
        if (isInterruptOwed)
        {
            Thread.CurrentThread.Interrupt();
        }
    }

    /// <summary>False if the timeout passed first.</summary>
    private bool Sleep(TimeSpan timeout)
    {
        var started = TimeProvider.System.GetTimestamp();
        using (Uninterrupted.Lock(this))
        {
            while (!_isWoken)
            {
                var left = timeout == Timeout.InfiniteTimeSpan ? LongestSleep : timeout - TimeProvider.System.GetElapsedTime(started);
                if (left <= TimeSpan.Zero)
                {
                    return false;
                }

                Monitor.Wait(this, (int)Math.Ceiling((left < LongestSleep ? left : LongestSleep).TotalMilliseconds));
            }

            return true;
        }
    }

    private void Wake()
    {
        using (Uninterrupted.Lock(this))
        {
            _isWoken = true;
            Monitor.PulseAll(this);
        }
    }
}
