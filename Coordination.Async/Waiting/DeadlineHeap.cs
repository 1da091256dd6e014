namespace Coordination.Async;

/// <summary>Nodes by deadline, earliest first. Any node can be removed in logarithmic time.</summary>
internal struct DeadlineHeap
{
    private const int SmallestSize = 4;

    // A steady load below this size never reallocates. Above it, a heap that empties gives its memory back.
    private const int RetainedSize = 16_384;

    // Positions count from 1, so that a Slot of 0 means "not here". Four children to a parent move half as many nodes as two.
    private (long Due, Node Node)[]? _entries;
    private int _count;

    public readonly bool IsEmpty => _count == 0;

    public readonly long EarliestDue => _count == 0 ? Timestamps.Never : _entries![1].Due;

    public readonly Node Earliest => _entries![1].Node;

    public void Add(Node node, long due)
    {
        if (++_count >= (_entries?.Length ?? 0))
        {
            Array.Resize(ref _entries, Math.Max(SmallestSize, _count * 2));
        }

        Settle(_count, due, node);
    }

    public void Remove(Node node)
    {
        var entries = _entries!;
        var last = entries[_count];
        entries[_count--] = default;
        if (last.Node != node)
        {
            Settle(node.Slot, last.Due, last.Node);
        }

        node.Slot = 0;
        if (entries.Length > RetainedSize && _count < entries.Length / 4)
        {
            Array.Resize(ref _entries, entries.Length / 2);
        }
    }

    /// <summary>Moves the hole at <paramref name="slot"/> up or down to where the node belongs, and fills it.</summary>
    private readonly void Settle(int slot, long due, Node node)
    {
        var entries = _entries!;
        while (slot > 1 && entries[Parent(slot)].Due > due)
        {
            slot = Fill(entries, slot, from: Parent(slot));
        }

        for (var first = FirstChild(slot); first <= _count; first = FirstChild(slot))
        {
            var child = first;
            for (var other = first + 1; other < first + 4 && other <= _count; other++)
            {
                child = entries[other].Due < entries[child].Due ? other : child;
            }

            if (entries[child].Due >= due)
            {
                break;
            }

            slot = Fill(entries, slot, from: child);
        }

        entries[slot] = (due, node);
        node.Slot = slot;
    }

    private static int Parent(int slot) => (slot + 2) / 4;

    private static int FirstChild(int slot) => (slot * 4) - 2;

    private static int Fill((long Due, Node Node)[] entries, int hole, int from)
    {
        entries[hole] = entries[from];
        entries[hole].Node.Slot = hole;
        return from;
    }
}
