using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>One trigger for each task that is selected on, as a continuation can never be taken off a task again.</summary>
internal static class TaskTriggers
{
    private static readonly ConditionalWeakTable<Task, Trigger> Triggers = new();

    public static Trigger For(Task task) => SimulationScheduler.IsSimulating ? Simulated(task) : Triggers.GetValue(task, Shared);

    /// <summary>It ends with its simulation, so nobody else may rely on it.</summary>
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
