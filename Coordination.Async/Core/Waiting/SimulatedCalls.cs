namespace Coordination.Async;

/// <summary>Keeps the awaiter of one of the library's async methods inside a simulation, even under <c>ConfigureAwait(false)</c>.</summary>
/// <remarks>An async method's result is backed by a task, which would resume that awaiter on the thread pool. So it is wrapped in a waiter.</remarks>
internal static class SimulatedCalls
{
    public static ValueTask StayInSimulation(this ValueTask work) =>
        work.IsCompleted || !SimulationScheduler.IsSimulating ? work : new StartedWait(WaitFor<bool>(work.AsTask())).AsValueTask();

    public static ValueTask<T> StayInSimulation<T>(this ValueTask<T> work) =>
        work.IsCompleted || !SimulationScheduler.IsSimulating ? work : WaitFor<T>(work.AsTask()).AsWait().AsValueTask();

    private static TaskWaiter<T> WaitFor<T>(Task task)
    {
        var (queue, waiter) = (new WaitQueue("an asynchronous call", options: null), new TaskWaiter<T>());
        using (queue.Gate.Enter())
        {
            queue.Park(waiter, new WaitLimit(CancellationToken.None));
        }

        Dispatcher.PostAfter(task, () =>
        {
            using (queue.Gate.Enter())
            {
                if (queue.Oldest is not null)
                {
                    queue.Unlink(waiter);
                    waiter.EndAs(task);
                }
            }
        });
        return waiter;
    }

    private sealed class TaskWaiter<T> : Waiter<T>
    {
        protected override bool IsCounted => false;

        public void EndAs(Task task)
        {
            try
            {
                task.GetAwaiter().GetResult();
                Succeed(task is Task<T> valued ? valued.Result : default!);
            }
            catch (Exception error)
            {
                Decide(task.IsCanceled ? Outcome.Cancelled : Outcome.Failed, error);
            }
        }

        protected override void Recycle()
        {
        }
    }
}
