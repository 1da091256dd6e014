using System.Diagnostics.CodeAnalysis;

namespace Coordination.Async;

// The subscribers' side of a topic: joining, leaving, and the takes that the fast path in TopicCursor cannot serve.
internal sealed partial class TopicQueue<T>
{
    /// <param name="position">The position after which to begin. Null begins with the replayed events.</param>
    public TopicCursor<T> Subscribe(long? position)
    {
        using (Gate.Enter())
        {
            if (position < 0 || position > Log.Newest)
            {
                Gate.ThrowOnExit(new ArgumentOutOfRangeException(
                    nameof(position), position, $"{Description} is at position {Log.Newest}. Pass a position from 0 to that, or call Subscribe."));
                return null!;
            }

            var cursor = new TopicCursor<T>(this, position ?? Math.Max(0, Log.Newest - _replay));
            _cursors.Add(cursor);
            _subscriberCount++;
            _slowest = Math.Min(_slowest, PlaceOf(cursor));
            return cursor;
        }
    }

    /// <summary>Does nothing for a cursor that has been closed.</summary>
    public void Unsubscribe(TopicCursor<T> cursor)
    {
        Gate.AssertHeld();
        if (cursor.IsClosed)
        {
            return;
        }

        cursor.Close();
        _blocker = _blocker == cursor ? _cursors.Before(cursor) : _blocker;
        _cursors.Remove(cursor);
        if (--_subscriberCount == 0)
        {
            Log.DropThrough(Log.Newest - _replay);
            _trimAt = FewestToTrim;
        }

        if (cursor.Taker is { } taker)
        {
            Unlink(taker);
            taker.Fail(Disposed());
        }

        cursor.Reader?.Notify(Outcome.Failed);
        cursor.Reader = null;
        AdmitPublishers();
    }

    public TopicReader<T> NewReader(TopicCursor<T> cursor)
    {
        using (Gate.Enter())
        {
            if (cursor.Reader is not null)
            {
                Gate.ThrowOnExit(InUse());
                return null!;
            }

            var reader = new TopicReader<T>(cursor);
            cursor.Reader = cursor.IsClosed ? null : reader;
            return reader;
        }
    }

    public bool TryTake(TopicCursor<T> cursor, [MaybeNullWhen(false)] out T item)
    {
        using (Gate.Enter())
        {
            Exception? error = cursor.IsClosed ? Disposed() : PassGap(cursor);
            if (error is not null)
            {
                Gate.ThrowOnExit(error);
            }

            var hasItem = error is null && cursor.Passed < Log.Newest;
            item = hasItem ? TakeNext(cursor) : default;
            return hasItem;
        }
    }

    /// <summary>A selector's case begins here, as it must win the claim before the cursor moves.</summary>
    public StartedWait<T> BeginTake(TopicCursor<T> cursor, in WaitLimit limit)
    {
        // With no event to take it will very likely park, so the clock is read first and one visit does.
        if (!limit.NeedsClock || cursor.Passed != Log.Newest)
        {
            using (Gate.Enter())
            {
                if (cursor.Taker is not null || cursor.Reader is { IsWaitingForChange: true })
                {
                    Gate.ThrowOnExit(InUse());
                    return default;
                }

                if (limit.IsCancelled || cursor.IsClosed)
                {
                    return limit.IsCancelled ? StartedWait<T>.Cancelled(limit) : StartedWait<T>.Failed(Disposed());
                }

                // Under Skip, a gap that reaches the last event is no reason to win.
                if (_policy == LagPolicy.Skip)
                {
                    PassGap(cursor);
                }

                if (cursor.Passed < Log.Newest)
                {
                    return !limit.TryClaim() ? default : PassGap(cursor) is { } lag ? StartedWait<T>.Failed(lag) : new StartedWait<T>(TakeNext(cursor));
                }

                if (IsCompleted)
                {
                    return StartedWait<T>.Failed(Completed());
                }

                if (!limit.NeedsClock)
                {
                    var taker = Rent<Taker>();
                    (taker.Cursor, cursor.Taker) = (cursor, taker);
                    return ParkFor(taker, limit);
                }
            }
        }

        return BeginTake(cursor, limit.Start(Clock));
    }

    private ObjectDisposedException Disposed() => new($"A subscription to {Description}", "The subscription was disposed, by Dispose or by leaving its ReadAllAsync loop.");

    private InvalidOperationException InUse() =>
        new($"A subscription to {Description} has one take at a time, and another is waiting. Give each consumer a subscription of its own.");

    /// <summary>Moves a cursor past the events that it has missed. Gives the exception that is to report them, if there is one.</summary>
    private LaggedException? PassGap(TopicCursor<T> cursor)
    {
        Gate.AssertHeld();
        var missed = cursor.SkipGap();
        if (missed > 0 && Probe is not null)
        {
            CountLater(Instruments.DroppedItems, (int)Math.Min(missed, int.MaxValue), Instruments.DropTag("lagged"));
        }

        return missed == 0 || _policy == LagPolicy.Skip ? null : new LaggedException(
            $"A subscriber of {Description} has missed {missed} of its events. Take again to go on, or raise Capacity or Replay.", missed);
    }

    /// <summary>The cursor must have no gap, and must have been seen behind the last event.</summary>
    private T TakeNext(TopicCursor<T> cursor)
    {
        Gate.AssertHeld();

        // If the subscription is misused from two threads, the cursor may have reached the last event since.
        var position = Math.Min(cursor.Passed + 1, Log.Newest);
        Log.TryRead(position, out var item);
        cursor.OnTaken(position);
        AdmitPublishers();
        return item!;
    }

    private void ServeTakers(T item)
    {
        Gate.AssertHeld();
        while (Oldest is Taker taker)
        {
            Unlink(taker);
            if (taker.TryClaim())
            {
                taker.Cursor!.OnTaken(Log.Newest);
                taker.Succeed(item);
            }
        }
    }

    /// <summary>A wait for the next event.</summary>
    private sealed class Taker : Waiter<T>
    {
        public TopicCursor<T>? Cursor { get; set; }

        protected override void ClearUserState() => (Cursor!.Taker, Cursor) = (null, null);

        protected override void Recycle() => Pool<Taker>.Return(this);
    }
}
