namespace Coordination.Async;

/// <summary>A 4-ary min-heap of nodes by deadline. Not thread-safe.</summary>
/// <remarks>
/// Most waits end before their deadline, and oldest first, which is a heap's worst case. So removal only blanks the node's
/// entry, and the blanks are swept out once they are the majority: constant time for each, on average.
/// </remarks>
internal struct DeadlineHeap
{
    private const int SmallestSize = 4;

    // A steady load below half this size never reallocates. Above it, a heap that empties gives its memory back.
    private const int RetainedSize = 32_768;

    // Positions count from 1, so that a Slot of 0 means "not in the heap". Four children per parent move half as many nodes as two.
    private (long Due, Node? Node)[]? _entries;

    // The number of entries including blanks, and excluding them.
    private int _count;
    private int _nodeCount;

    public readonly bool IsEmpty => _nodeCount == 0;

    // With blanks, the array can grow when nodes fill half of it. Shrinking is well below that, so that the two do not alternate.
    private readonly bool IsOversized => _entries!.Length > RetainedSize && _nodeCount < _entries.Length / 8;

    /// <summary>The earliest deadline and its node, or <see cref="Timestamps.Never"/> and null if the heap is empty.</summary>
    public (long Due, Node? Node) FindEarliest()
    {
        if (IsEmpty)
        {
            return (Timestamps.Never, null);
        }

        var entries = _entries!;
        while (entries[1].Node is null)
        {
            var last = entries[_count];
            entries[_count--] = default;
            Settle(1, last.Due, last.Node);
        }

        return entries[1];
    }

    public void Add(Node node, long due)
    {
        _nodeCount++;
        if (++_count >= (_entries?.Length ?? 0))
        {
            Array.Resize(ref _entries, Math.Max(SmallestSize, _count * 2));
        }

        Settle(_count, due, node);
    }

    public void Remove(Node node)
    {
        _entries![node.Slot].Node = null;
        node.Slot = 0;
        if (--_nodeCount * 2 < _count || IsOversized)
        {
            Sweep();
        }
    }

    private void Sweep()
    {
        var (entries, end) = (_entries!, _count);
        _count = 0;
        for (var slot = 1; slot <= end; slot++)
        {
            if (entries[slot] is (var due, { } node))
            {
                entries[slot].Node = null;
                Settle(++_count, due, node);
            }
        }

        if (IsOversized)
        {
            Array.Resize(ref _entries, Math.Max(RetainedSize, _count * 4));
        }
    }

    /// <summary>Moves the hole at <paramref name="slot"/> up or down to where the entry belongs, and fills it.</summary>
    private readonly void Settle(int slot, long due, Node? node)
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
        node?.Slot = slot;
    }

    private static int Parent(int slot) => (slot + 2) / 4;

    private static int FirstChild(int slot) => (slot * 4) - 2;

    private static int Fill((long Due, Node? Node)[] entries, int hole, int from)
    {
        entries[hole] = entries[from];
        entries[hole].Node?.Slot = hole;
        return from;
    }
}
