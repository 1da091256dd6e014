namespace Coordination.Async.Testing;

/// <summary>One departure from the <see cref="PlainOrder"/>.</summary>
/// <param name="At">The step that is held back, or the free lock at which its task gives way.</param>
/// <param name="To">The step that runs in its place. Null at a free lock.</param>
internal sealed record Switch(TaskPoint At, TaskPoint? To);

/// <summary>
/// The simplest order, with some switches. A task runs on for as long as it can, and then the step that has been ready longest runs. It
/// records the switches that it makes.
/// </summary>
internal sealed class PlainOrder : IStepOrder
{
    // A task that spins until another has had its turn must give way in the end.
    private const int LongestStreak = 200;

    private readonly List<Step> _ready = [];
    private readonly List<(Switch Switch, TimeSpan Time, Func<string> Describe)> _made = [];
    private readonly IStepOrder? _leader;
    private readonly Dictionary<(TaskPoint At, bool IsAtLock), Queue<Switch>> _planned = [];
    private SimulatedTask? _running;
    private TimeSpan _time;
    private int _streak;

    /// <summary>Makes whichever switches give the same run as <paramref name="leader"/>.</summary>
    public PlainOrder(IStepOrder leader) => _leader = leader;

    /// <summary>Makes each of <paramref name="switches"/> if the run comes to its place.</summary>
    public PlainOrder(IEnumerable<Switch> switches) =>
        _planned = switches.GroupBy(static each => (each.At, each.To is null)).ToDictionary(static same => same.Key, static same => new Queue<Switch>(same));

    public int Count => _ready.Count;

    public List<Switch> Switches => _made.ConvertAll(static made => made.Switch);

    /// <summary>If not null, it is told of the switches that could have been made.</summary>
    public SwitchOptions? Options { get; init; }

    public IEnumerable<string> DescribeSwitches() => _made.Select(static made => FormattableString.Invariant($"{made.Time:c} {made.Describe()}"));

    public void Add(IReadOnlyList<Step> steps)
    {
        _ready.AddRange(steps);
        _leader?.Add(steps);
    }

    public Step Take()
    {
        var plain = (_streak < LongestStreak ? _ready.Find(step => step.Task == _running) : null) ?? _ready[0];
        var chosen = _leader?.Take() ?? (TakePlanned(plain.Point, isAtLock: false) is { To: { } to } ? Nearest(to, plain) : plain);
        _time = chosen.Time;
        Options?.AddInPlaceOf(plain, _ready);
        if (chosen != plain)
        {
            var (held, runs) = ((plain.Task!, plain.Place), (chosen.Task!, chosen.Place));
            _made.Add((new Switch(plain.Point, chosen.Point), _time, () => $"{Describe(held, "is held back")}, and {Describe(runs, "goes first")}"));
        }

        _ready.Remove(chosen);
        (_running, _streak) = (chosen.Task, chosen.Task == _running && _streak < LongestStreak ? _streak + 1 : 0);
        return chosen;
    }

    public bool SwitchesAtFreeLock(SimulatedTask task)
    {
        Options?.AddAtFreeLock(task);
        if (!(_leader?.SwitchesAtFreeLock(task) ?? TakePlanned(task.NextPoint, isAtLock: true) is not null))
        {
            return false;
        }

        var site = CallSite.Capture();
        _made.Add((new Switch(task.NextPoint, To: null), _time, () => $"{task.Name} takes a free lock {site}, and gives way"));
        _running = null;
        return true;
    }

    private static string Describe((SimulatedTask Task, CodePlace? Place) step, string verb) =>
        step.Place is null ? $"work of the runtime or this library {verb}" : $"{step.Task.Name} {verb} {step.Place}";

    private Switch? TakePlanned(TaskPoint at, bool isAtLock) => _planned.TryGetValue((at, isAtLock), out var switches) && switches.Count > 0 ? switches.Dequeue() : null;

    /// <summary>Once other switches have been left out, the very step may not be ready.</summary>
    private Step Nearest(TaskPoint wanted, Step plain) =>
        _ready.Find(step => step.Point == wanted) ?? _ready.Find(step => step.Point.Task == wanted.Task) ?? _ready.Find(step => step != plain) ?? plain;
}
