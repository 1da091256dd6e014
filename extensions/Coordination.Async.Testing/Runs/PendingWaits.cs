namespace Coordination.Async.Testing;

/// <summary>The waits that a run has parked and that have not ended, oldest first.</summary>
internal sealed class PendingWaits
{
    public const string HoldersHeading = "Who holds the locks:";

    // Guarded by itself, as a thread that has escaped may end a wait.
    private readonly LinkedList<Entry> _entries = [];

    /// <summary>Lists a wait, with its caller's line, until it is decided or removed.</summary>
    public Entry Add(string primitive, WaitObserver? inner = null)
    {
        var entry = new Entry(this, primitive, CallSite.Capture(), inner);
        lock (_entries)
        {
            entry.Place = _entries.AddLast(entry);
        }

        return entry;
    }

    /// <param name="scenario">Where the scenario itself waits, if that is known.</param>
    public string Describe(CodePlace? scenario)
    {
        List<Entry> entries;
        lock (_entries)
        {
            entries = [.. _entries];
        }

        var lines = entries.GroupBy(entry => entry.ToString()).Select(same => same.Count() == 1 ? $"  {same.Key}" : $"  {same.Key} ({same.Count()} waits)").ToList();
        var waits = lines.Count == 0
            ? "No wait on this library's primitives is pending. Look for a task that nothing completes, or for I/O or a thread, which a simulation does not wait for."
            : $"Pending waits:\n{string.Join("\n", lines)}";
        var holders = CoordinationDiagnostics.DescribeHangs(TimeSpan.Zero);
        return waits + (scenario is null ? "" : $"\nThe scenario waits {scenario}") + (holders.Length == 0 ? "" : $"\n{HoldersHeading}\n{holders}");
    }

    internal sealed class Entry(PendingWaits owner, string primitive, CallSite site, WaitObserver? inner) : WaitObserver
    {
        public LinkedListNode<Entry>? Place { get; set; }

        public CallSite Site => site;

        public void Remove()
        {
            lock (owner._entries)
            {
                owner._entries.Remove(Place!);
            }
        }

        public override void OnBegun(Waiter? waiter, Gate gate) => inner?.OnBegun(waiter, gate);

        public override bool TryClaim() => inner?.TryClaim() ?? true;

        public override void OnDecided(Outcome outcome, Gate gate)
        {
            Remove();
            inner?.OnDecided(outcome, gate);
        }

        public override string ToString() => $"{primitive}, {site}";
    }
}
