namespace Coordination.Async.Testing;

/// <summary>The waits that a run has parked and that have not ended, oldest first.</summary>
internal sealed class PendingWaits
{
    // Guarded by itself, as a thread that has escaped may end a wait.
    private readonly LinkedList<Entry> _entries = [];

    public WaitObserver Add(string primitive, WaitObserver? inner)
    {
        var entry = new Entry(this, primitive, CallSite.Capture(), inner);
        lock (_entries)
        {
            entry.Place = _entries.AddLast(entry);
        }

        return entry;
    }

    public string Describe()
    {
        List<Entry> entries;
        lock (_entries)
        {
            entries = [.. _entries];
        }

        var lines = entries.GroupBy(entry => entry.ToString()).Select(same => same.Count() == 1 ? $"  {same.Key}" : $"  {same.Key} ({same.Count()} waits)").ToList();
        return lines.Count == 0
            ? "No wait on this library's primitives is pending. Look for a task that nothing completes, or for I/O or a thread, which a simulation does not wait for."
            : $"Pending waits:\n{string.Join("\n", lines)}";
    }

    private sealed class Entry(PendingWaits owner, string primitive, CallSite site, WaitObserver? inner) : WaitObserver
    {
        public LinkedListNode<Entry>? Place { get; set; }

        public override void OnBegun(Waiter? waiter, Gate gate) => inner?.OnBegun(waiter, gate);

        public override bool TryClaim() => inner?.TryClaim() ?? true;

        public override void OnDecided(Outcome outcome, Gate gate)
        {
            lock (owner._entries)
            {
                owner._entries.Remove(Place!);
            }

            inner?.OnDecided(outcome, gate);
        }

        public override string ToString() => $"{primitive}, {site}";
    }
}
