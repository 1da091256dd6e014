using System.Buffers.Binary;

namespace Coordination.Async.Sqlite;

/// <summary>The latest hints of all nodes, which one row keeps. SQLite has no messages between processes, so each node reads that row often.</summary>
/// <param name="count">How many there have ever been.</param>
/// <param name="slots">Eight bytes for each. Hint number n is in slot n, modulo their number.</param>
internal sealed class HintRing(long count, byte[] slots)
{
    public long Count { get; private set; } = count;

    public byte[] Slots => slots;

    private int Capacity => slots.Length / sizeof(long);

    public void Add(long hint) => BinaryPrimitives.WriteInt64BigEndian(Slot(Count++), hint);

    /// <summary>The hints after the first <paramref name="seen"/>. Null if some have been overwritten.</summary>
    public long[]? Since(long seen) => seen < 0 || seen > Count || Count - seen > Capacity
        ? null
        : [.. Enumerable.Range(0, (int)(Count - seen)).Select(offset => BinaryPrimitives.ReadInt64BigEndian(Slot(seen + offset)))];

    private Span<byte> Slot(long number) => slots.AsSpan((int)(number % Capacity) * sizeof(long), sizeof(long));
}
