using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Caches one trigger for each task that is selected on, because a continuation cannot be removed from a task.</summary>
internal static class TaskTriggers
{
    private static readonly ConditionalWeakTable<Task, Trigger> Triggers = new();

    public static Trigger For(Task task) => SimulationScheduler.IsSimulating ? Simulated(task) : Triggers.GetValue(task, Shared);

    /// <summary>This trigger is not cached, as it stops working when its simulation ends.</summary>
    private static Trigger Simulated(Task task)
    {
        var trigger = new Trigger(new() { Name = "the task of OnTask" });
        Dispatcher.PostAfter(task, trigger.Set);
        return trigger;
    }

    private static Trigger Shared(Task task)
    {
        var trigger = new Trigger();
        using (SuppressedFlow.Begin())
        {
            _ = task.ContinueWith(static (_, trigger) => ((Trigger)trigger!).Set(), trigger, CancellationToken.None, TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);
        }

        return trigger;
    }
}
