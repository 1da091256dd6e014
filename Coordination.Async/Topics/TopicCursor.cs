using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>How far one subscription has read, and the fast path on which it takes an event with no gate.</summary>
/// <remarks>
/// A take copies the next event from the <see cref="EventLog{T}"/>, and moves the cursor on with one compare-and-swap. A publisher that has
/// to wait sets a flag on a cursor that leaves no room, and then reads that cursor again. The take reads the flag after it has moved. Each does so across
/// a full fence, so either the publisher sees the room, or the take sees the flag and admits the publisher.
/// </remarks>
internal sealed class TopicCursor<T>(TopicQueue<T> queue, long after) : Node
{
    private const long Closed = long.MaxValue;

    private readonly EventLog<T> _log = queue.Log;

    // The position of the last event that was taken or missed, or Closed.
    private long _passed = after;
    private long _lastTaken = after;

    // 1 while a publisher may be waiting for this cursor to move.
    private int _isBlocking;

    // Written under the gate.
    private long _missed;

    public TopicQueue<T> Queue => queue;

    public long Passed => Volatile.Read(ref _passed);

    public long LastTaken => Volatile.Read(ref _lastTaken);

    public long Missed => Volatile.Read(ref _missed);

    public bool IsClosed => Passed == Closed;

    /// <summary>Its take that is parked, or null. Guarded by the gate.</summary>
    public Waiter? Taker { get; set; }

    /// <summary>The enumerator of its <c>ReadAllAsync</c>, or null. Guarded by the gate.</summary>
    public TopicReader<T>? Reader { get; set; }

    /// <summary>After false, there may still be an event, a gap or a disposal to find under the gate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTakeFast([MaybeNullWhen(false)] out T item)
    {
        var passed = Passed;
        if (passed >= _log.Newest || !_log.TryRead(passed + 1, out item) || !TryMove(passed, passed + 1))
        {
            item = default;
            return false;
        }

        Volatile.Write(ref _lastTaken, passed + 1);
        if (Volatile.Read(ref _isBlocking) != 0)
        {
            queue.OnBlockerMoved(this);
        }

        return true;
    }

    public bool TryTake([MaybeNullWhen(false)] out T item) => TryTakeFast(out item) || (Passed != _log.Newest && queue.TryTake(this, out item));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public StartedWait<T> BeginTake(in WaitLimit limit) => !limit.IsCancelled && TryTakeFast(out var item) ? new StartedWait<T>(item) : queue.BeginTake(this, limit);

    /// <summary>Moves past the event at <paramref name="position"/>, which the caller hands to the subscriber.</summary>
    public void OnTaken(long position)
    {
        queue.Gate.AssertHeld();
        MoveTo(position);
        Volatile.Write(ref _lastTaken, position);
    }

    /// <summary>Moves past the events that are no longer kept, and gives their number.</summary>
    public long SkipGap()
    {
        queue.Gate.AssertHeld();
        var gap = MoveTo(_log.Oldest - 1);
        Volatile.Write(ref _missed, _missed + gap);
        return gap;
    }

    public void Close()
    {
        queue.Gate.AssertHeld();
        MoveTo(Closed);
    }

    /// <summary>While it is set, a take on the fast path tells the queue that it has moved. Setting it is a full fence.</summary>
    public void SetBlocking(bool isBlocking)
    {
        queue.Gate.AssertHeld();
        Interlocked.Exchange(ref _isBlocking, isBlocking ? 1 : 0);
    }

    private bool TryMove(long from, long to) => Interlocked.CompareExchange(ref _passed, to, from) == from;

    /// <summary>Never moves back, as a take on the fast path may be moving the cursor too. Gives the distance that it moved.</summary>
    private long MoveTo(long position)
    {
        for (var passed = Passed; passed < position; passed = Passed)
        {
            if (TryMove(passed, position))
            {
                return position - passed;
            }
        }

        return 0;
    }
}
