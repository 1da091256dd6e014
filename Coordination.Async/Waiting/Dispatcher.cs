namespace Coordination.Async;

/// <summary>The one way by which work leaves the caller's stack. It carries no execution context along.</summary>
internal static class Dispatcher
{
    public static void Post(IThreadPoolWorkItem work) => ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal: true);

    /// <summary>Allocates, so it is for rare paths.</summary>
    public static void Post(Action work) => Post(new Work(work));

    /// <summary>Posts <paramref name="work"/> once <paramref name="task"/> has ended, so never on the stack that ended it.</summary>
    public static void PostAfter(Task task, IThreadPoolWorkItem work) => task.ConfigureAwait(false).GetAwaiter().UnsafeOnCompleted(() => Post(work));

    private sealed class Work(Action work) : IThreadPoolWorkItem
    {
        public void Execute() => work();
    }
}
