namespace Coordination.Async;

/// <summary>The one way by which work leaves the caller's stack. It carries no execution context along.</summary>
internal static class Dispatcher
{
    // A pool thread runs its own newest work first. That is fastest, but tasks that keep waking each other would starve older work, so one post in
    // this many goes to the shared queue. It is prime so that, in a repeating pattern, each task gets that turn.
    private const uint LocalTurns = 251;

    [ThreadStatic]
    private static uint t_posts;

    public static void Post(IThreadPoolWorkItem work)
    {
        if (SimulationScheduler.Current is { } simulation)
        {
            simulation.Post(static work => ((IThreadPoolWorkItem)work!).Execute(), work);
        }
        else
        {
            Enqueue(work, preferLocal: ++t_posts % LocalTurns != 0);
        }
    }

    /// <summary>Posts a woken waiter, which may then run next on this thread: see <see cref="RunNextSlot"/>.</summary>
    public static void Wake(Resumable waiter)
    {
        if (SimulationScheduler.Current is { } simulation)
        {
            simulation.Post(static waiter => ((Resumable)waiter!).Resume(), waiter);
        }
        else if (++t_posts % LocalTurns == 0)
        {
            PostLast(waiter);
        }
        else if (!RunNextSlot.TryRunNext(waiter))
        {
            Enqueue(waiter, preferLocal: true);
        }
    }

    /// <summary>Queues behind all other work. Not for use in a simulation.</summary>
    public static void PostLast(IThreadPoolWorkItem work) => Enqueue(work, preferLocal: false);

    /// <summary>Allocates, so it is for rare paths.</summary>
    public static void Post(Action work) => Post(new Work(work));

    /// <summary>Posts <paramref name="work"/> once <paramref name="task"/> has ended, so never on the stack that ended it.</summary>
    public static void PostAfter(Task task, Action work) => task.ConfigureAwait(SimulationScheduler.IsSimulating).GetAwaiter().UnsafeOnCompleted(() => Post(work));

    private static void Enqueue(IThreadPoolWorkItem work, bool preferLocal)
    {
        try
        {
            ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal);
        }
        catch (ThreadInterruptedException)
        {
            Uninterrupted.GetAfterInterrupt((work, preferLocal), static post => ThreadPool.UnsafeQueueUserWorkItem(post.work, post.preferLocal));
        }
    }

    private sealed class Work(Action work) : IThreadPoolWorkItem
    {
        public void Execute() => work();
    }
}
