using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A queue's stored items, in arrays, where a producer and a consumer do not contend for each item.</summary>
/// <remarks>
/// <para>
/// Items are numbered as they are added. Each segment is a circular buffer for a range of those numbers, so a steady load stays in one and allocates
/// nothing. When it is full, a new one is linked after it, larger up to a limit.
/// </para>
/// <para>
/// Adding needs the queue's gate. While the fast path is open, the oldest item can be taken under a second lock alone, which producers never touch.
/// Each end publishes its count with a release write, after it has finished with the slot. It caches the other end's count, and reads it again, with
/// an acquire read, only when the cached value shows no item or no room.
/// </para>
/// <para>
/// Everything else needs the queue's gate and a closed fast path, which sends all takers to that gate. Leaving it closed is always safe.
/// </para>
/// </remarks>
internal sealed class ItemSegments<T>
{
    private const int SmallestSize = 16;

    // A steady 10,000 items fit in one segment. The segments of a longer backlog are garbage-collected as they are emptied.
    private const int LargestSize = 16_384;

    private readonly Gate _queueGate;
    private readonly ShortLock _takeLock = new();
    private Segment _oldest;
    private Segment _newest;

    // Written under the queue's gate. Closing also holds _takeLock, so that no fast take is in progress afterwards.
    private bool _isClosed = true;

    private QueueEnds _ends;

    public ItemSegments(Gate queueGate)
    {
        _queueGate = queueGate;
        _oldest = _newest = new Segment(SmallestSize, start: 0);
    }

    /// <summary>Needs no gate.</summary>
    public int Count
    {
        get
        {
            while (true)
            {
                var (taken, added) = (Volatile.Read(ref _ends.Taken), Volatile.Read(ref _ends.Added));
                if (taken == Volatile.Read(ref _ends.Taken))
                {
                    return (int)(added - taken);
                }
            }
        }
    }

    /// <summary>The number that the next item will get. Needs the queue's gate.</summary>
    public long End => _ends.Added;

    /// <summary>Takes the oldest item, with only the takers' lock. After false, ask under the queue's gate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTakeFast([MaybeNullWhen(false)] out T item)
    {
        if (Volatile.Read(ref _isClosed) || !_takeLock.TryEnter())
        {
            item = default;
            return false;
        }

        var hasItem = !Volatile.Read(ref _isClosed) && (_ends.Taken < _ends.AddedAsSeen || _ends.Taken < (_ends.AddedAsSeen = Volatile.Read(ref _ends.Added)));
        item = hasItem ? TakeOldest() : default;
        _takeLock.Exit();
        return hasItem;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool HasFewerThan(int count)
    {
        _queueGate.AssertHeld();
        return _ends.Added - _ends.TakenAsSeen < count || _ends.Added - (_ends.TakenAsSeen = Volatile.Read(ref _ends.Taken)) < count;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(T item)
    {
        _queueGate.AssertHeld();
        var (segment, number) = (_newest, _ends.Added);
        if (number - segment.Start >= segment.Slots.Length && !HasFewerThan(segment.Slots.Length))
        {
            segment = Grow();
        }

        segment[number] = item;
        Volatile.Write(ref _ends.Added, number + 1);
    }

    public void OpenFastPath()
    {
        _queueGate.AssertHeld();
        if (_isClosed)
        {
            Volatile.Write(ref _isClosed, false);
        }
    }

    public void CloseFastPath()
    {
        _queueGate.AssertHeld();
        if (!_isClosed)
        {
            using (_takeLock.Enter())
            {
                Volatile.Write(ref _isClosed, true);
            }
        }
    }

    /// <summary>The number of the oldest item, or <see cref="End"/> if there is none. It is stable only while the fast path is closed.</summary>
    public long Start => _ends.Taken;

    /// <summary>The oldest item. There must be one, and the fast path must be closed.</summary>
    public T Oldest => (Start == _oldest.End ? _oldest.Next! : _oldest)[Start];

    /// <summary>The number of the oldest match that is not below <paramref name="from"/>, or <see cref="End"/>. It throws what the predicate throws.</summary>
    public long Find<TState>(long from, TState state, Func<T, TState, bool> isMatch)
    {
        AssertExclusive();
        var (segment, number) = (_oldest, Math.Max(from, Start));
        for (; number < End; number++)
        {
            while (number >= segment.End)
            {
                segment = segment.Next!;
            }

            if (isMatch(segment[number], state))
            {
                break;
            }
        }

        return number;
    }

    /// <summary>Removes the newest item. The caller must add another before it does anything else, as the newest segment may now be empty.</summary>
    public T RemoveNewest()
    {
        AssertExclusive();
        var number = _ends.Added - 1;
        (var item, _newest[number]) = (_newest[number], default!);
        Volatile.Write(ref _ends.Added, number);
        return item;
    }

    /// <summary>Removes an item. Each older one moves up by one number, so this costs as much as finding it did.</summary>
    public T RemoveAt(long number)
    {
        AssertExclusive();
        var (next, carried) = (Start + 1, TakeOldest());
        for (var segment = _oldest; next <= number; next++)
        {
            segment = next == segment.End ? segment.Next! : segment;
            (carried, segment[next]) = (segment[next], carried);
        }

        return carried;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private T TakeOldest()
    {
        var (segment, number) = (_oldest, _ends.Taken);
        if (number == Volatile.Read(ref segment.End))
        {
            segment = _oldest = segment.Next!;
        }

        ref var slot = ref segment[number];
        var item = slot;
        if (RuntimeHelpers.IsReferenceOrContainsReferences<T>())
        {
            slot = default!;
        }

        Volatile.Write(ref _ends.Taken, number + 1);
        return item;
    }

    [Conditional("DEBUG")]
    private void AssertExclusive()
    {
        _queueGate.AssertHeld();
        Debug.Assert(_isClosed, "The fast path is open, so a taker may be removing an item.");
    }

    private Segment Grow()
    {
        var (full, next) = (_newest, new Segment(Math.Min(LargestSize, _newest.Slots.Length * 4), _ends.Added));
        full.Next = next;
        Volatile.Write(ref full.End, next.Start);
        return _newest = next;
    }

    private sealed class Segment(int size, long start)
    {
        // Wrapping each item in a struct avoids the covariance check on every store to an array of references.
        public readonly ValueTuple<T>[] Slots = new ValueTuple<T>[size];
        public readonly long Start = start;

        // The first number that belongs to the next segment. End and Next are written before that item is published.
        public long End = long.MaxValue;
        public Segment? Next;

        public ref T this[long number] => ref Slots[(int)number & (Slots.Length - 1)].Item1;
    }
}
