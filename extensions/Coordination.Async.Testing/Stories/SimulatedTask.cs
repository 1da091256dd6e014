namespace Coordination.Async.Testing;

/// <summary>A point in a task's progress, named in the same way in every run of a scenario.</summary>
/// <param name="Task">The task's <see cref="SimulatedTask.Key"/>.</param>
/// <param name="Number">How many steps and free locks the task has had before it.</param>
internal readonly record struct TaskPoint(ulong Task, int Number);

/// <summary>A chain of async methods that await one another: the scenario, spawned work, or any other task that runs beside them.</summary>
/// <param name="key">Made from the key of the task that started it, and the count of those that it started before.</param>
/// <param name="names">The names given so far, by key. The runs that shrink a failure share them with the run that found it.</param>
internal sealed class SimulatedTask(ulong key, Dictionary<ulong, string> names)
{
    private ulong _children;
    private int _points;

    public ulong Key => key;

    /// <summary>Given on first use, so that tasks with none of the user's code use up no numbers.</summary>
    public string Name => names.TryGetValue(key, out var name) ? name : names[key] = FormattableString.Invariant($"task {names.Count}");

    /// <summary>The first line of spawned work, until its first step has been told.</summary>
    public CodePlace? Start { get; set; }

    public TaskPoint NextPoint => new(key, _points);

    public TaskPoint PassPoint() => new(key, _points++);

    public SimulatedTask NewChild() => new(SplitMix.Mix(key + ++_children), names);
}
