using System.Runtime.CompilerServices;
using System.Text;
using static System.FormattableString;

namespace Coordination.Async.Testing;

/// <summary>Finds the task and the line of each step of a run, and remembers the last steps.</summary>
internal sealed class Story
{
    private const int MostLines = 12;

    // Weak, so that a scenario's objects live no longer than they would outside.
    private readonly ConditionalWeakTable<object, SimulatedTask> _tasks = new();
    private readonly SimulatedTask _clock;

    // Guarded by _lines, as the thread that watches the run reads them if it stalls.
    private readonly Queue<Line> _lines = new(MostLines);
    private Line? _newest;

    // Whether the scenario has symbols. Code without them is then a package's.
    private bool? _hasSymbols;

    /// <param name="names">The tasks' names, by key.</param>
    public Story(Dictionary<ulong, string> names) => (Running, _clock) = (new SimulatedTask(1UL << 32, names), new SimulatedTask(2UL << 32, names));

    /// <summary>The task of the step that runs now, or that ran last.</summary>
    public SimulatedTask Running { get; private set; }

    /// <summary>Makes <paramref name="task"/> a task of its own, whoever awaits it.</summary>
    public SimulatedTask AddSpawned(Task task, Delegate work)
    {
        var spawned = Running.NewChild();
        spawned.Start = CodePlace.StartOf(work);
        _hasSymbols ??= spawned.Start.HasLine;
        _tasks.Add(task, spawned);
        return spawned;
    }

    /// <summary>Call it once the step's poster has ended, as only then do the callers of an async method await it.</summary>
    public void Identify(Step step, bool isTimer)
    {
        if (step.Task is null)
        {
            var root = default(object);
            foreach (var link in AwaitChain.From(step.Subject))
            {
                step.Caller ??= step.Place is { HasLine: true } && link.Place is { HasLine: true } ? link.Place : null;
                step.Place = CodePlace.Better(step.Place, link.Place);
                if (link.Identity is { } identity && _tasks.TryGetValue(root = identity, out var known))
                {
                    step.Task = known;
                    break;
                }
            }

            if (step.Task is null)
            {
                step.Task = (isTimer ? _clock : Running).NewChild();
                if (root is not null)
                {
                    _tasks.Add(root, step.Task);
                }
            }
        }

        (step.Place, step.Task.Start) = ((step.Place ?? step.Task.Start) is { } place && (place.HasLine || _hasSymbols == false) ? place : null, null);
        step.Point = step.Task.PassPoint();
    }

    public void OnRunning(Step step)
    {
        Running = step.Task!;
        if (step.Place is not { } place)
        {
            return;
        }

        var line = (step.Time, Running.Name, place, step.Caller);
        lock (_lines)
        {
            if (_newest is not null && _newest.What == line)
            {
                _newest.Times++;
                return;
            }

            if (_lines.Count == MostLines)
            {
                _lines.Dequeue();
            }

            _lines.Enqueue(_newest = new Line(line));
        }
    }

    /// <summary>The last steps so far. The text is made later, as most of these are never shown.</summary>
    public Func<string> Remember(TimeSpan time, int steps)
    {
        List<Line> lines;
        lock (_lines)
        {
            lines = [.. _lines.Select(static line => line with { })];
        }

        return () =>
        {
            var text = new StringBuilder(Invariant($"That was at {time:c} of virtual time, in step {steps:N0}."));
            text.Append(lines.Count > 0 ? " The last steps of your code, oldest first:" : "");
            foreach (var line in lines)
            {
                var (at, task, place, caller) = line.What;
                text.Append(Invariant($"\n- {at:c} {task} {place}")).Append(caller is null ? "" : $", awaited {caller}").Append(line.Times > 1 ? Invariant($" ({line.Times:N0} times)") : "");
            }

            return text.ToString();
        };
    }

    private sealed record Line((TimeSpan Time, string Task, CodePlace Place, CodePlace? Caller) What)
    {
        public int Times { get; set; } = 1;
    }
}
