using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>The events that a topic keeps, in a ring buffer that is written under the topic's gate and read with no lock.</summary>
/// <remarks>
/// The writer fills a slot and then publishes <see cref="Newest"/>. It raises <see cref="Oldest"/> before it clears or reuses a slot. A reader
/// copies the slot and then checks <see cref="Oldest"/>, as in a seqlock, so it discards a copy that may be half overwritten.
/// </remarks>
internal sealed class EventLog<T>(Gate gate)
{
    private const int SmallestSize = 4;

    // A larger ring that is mostly empty gives its memory back.
    private const int RetainedSize = 4_096;

    // Its length is a power of two. A struct spares each store the type check that an array of references makes.
    private ValueTuple<T>[] _slots = [];
    private long _oldest = 1;
    private long _newest;

    /// <summary>The position of the last event, whether or not it is kept.</summary>
    public long Newest => Volatile.Read(ref _newest);

    /// <summary>The position of the first event that is kept, or one more than <see cref="Newest"/> if none is.</summary>
    public long Oldest => Volatile.Read(ref _oldest);

    /// <summary>Exact only under the gate.</summary>
    public int Count => (int)Math.Max(0, Newest - Oldest + 1);

    /// <summary>False if the event is no longer kept. The caller must have seen <see cref="Newest"/> reach the position.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRead(long position, [MaybeNullWhen(false)] out T item)
    {
        var slots = Volatile.Read(ref _slots);
        var index = (int)position & (slots.Length - 1);
        item = (uint)index < (uint)slots.Length ? slots[index].Item1 : default;
        Volatile.ReadBarrier();
        if (IsKept(position))
        {
#pragma warning disable CS8762 // An event that is kept has a slot.
            return true;
#pragma warning restore CS8762
        }

        item = default;
        return false;
    }

    /// <summary>Adds an event, and keeps at most <paramref name="most"/>, this one included.</summary>
    public void Append(T item, int most)
    {
        gate.AssertHeld();
        var position = _newest + 1;
        DropThrough(position - most);
        if (most > 0)
        {
            if (position - _oldest == _slots.Length)
            {
                Resize(Math.Max(SmallestSize, checked(_slots.Length * 2)));
            }

            Slot(_slots, position) = item;
        }

        Volatile.Write(ref _newest, position);
    }

    /// <summary>Stops keeping the events up to and including <paramref name="position"/>.</summary>
    public void DropThrough(long position)
    {
        gate.AssertHeld();
        var first = _oldest;
        if (position < first)
        {
            return;
        }

        Volatile.Write(ref _oldest, position + 1);
        Volatile.WriteBarrier();
        for (var last = Math.Min(position, _newest); RuntimeHelpers.IsReferenceOrContainsReferences<T>() && first <= last; first++)
        {
            Slot(_slots, first) = default!;
        }

        if (_slots.Length > RetainedSize && Count < _slots.Length / 8)
        {
            Resize(SizeFor(Count * 2));
        }
    }

    private static ref T Slot(ValueTuple<T>[] slots, long position) => ref slots[(int)position & (slots.Length - 1)].Item1;

    private static int SizeFor(int count)
    {
        var size = RetainedSize;
        while (size < count)
        {
            size *= 2;
        }

        return size;
    }

    private bool IsKept(long position) => position >= Volatile.Read(ref _oldest);

    /// <summary>A reader may still be using the old ring, which stays as it is.</summary>
    private void Resize(int size)
    {
        var slots = new ValueTuple<T>[size];
        for (var position = _oldest; position <= _newest; position++)
        {
            Slot(slots, position) = Slot(_slots, position);
        }

        Volatile.Write(ref _slots, slots);
    }
}
