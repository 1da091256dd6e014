namespace Coordination.Async.Testing;

/// <summary>The single switches that a run in the plain order could have made.</summary>
internal sealed class SwitchOptions
{
    private const int MostRivals = 16;

    private readonly Dictionary<(object? Held, CodePlace? Rival), int> _counts = [];
    private readonly List<(Switch Switch, int Repeat)> _options = [];

    /// <summary>A loop offers the same switch many times, so each pair of lines comes once before any comes twice.</summary>
    public IEnumerable<Switch> MostVariedFirst => _options.OrderBy(static option => option.Repeat).Select(static option => option.Switch);

    public void AddInPlaceOf(Step plain, IEnumerable<Step> ready)
    {
        foreach (var rival in ready.Where(step => step != plain).Take(MostRivals))
        {
            Add(new Switch(plain.Point, rival.Point), (plain.Place, rival.Place));
        }
    }

    public void AddAtFreeLock(SimulatedTask task) => Add(new Switch(task.NextPoint, To: null), (CallSite.Capture(), null));

    private void Add(Switch option, (object?, CodePlace?) places) => _options.Add((option, _counts[places] = _counts.TryGetValue(places, out var count) ? count + 1 : 0));
}
