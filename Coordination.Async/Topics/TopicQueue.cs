using System.Runtime.ExceptionServices;

namespace Coordination.Async;

/// <summary>The state and rules of a <see cref="Topic{T}"/>. Its own waiters are the takes, each of which has read every event so far.</summary>
/// <remarks>This file publishes, and decides which events to keep. TopicQueue.Taking.cs has the subscribers' side.</remarks>
internal sealed partial class TopicQueue<T> : WaitQueue
{
    // Finding the slowest subscriber means visiting all of them, so it is not done to drop fewer events than this, or than a quarter of their number.
    private const int FewestToTrim = 16;

    private readonly int _capacity;
    private readonly int _replay;
    private readonly LagPolicy _policy;
    private readonly WaitQueue _publishers;

    // Guarded by the gate.
    private Ring<TopicCursor<T>> _cursors;
    private volatile int _subscriberCount;
    private volatile bool _isCompleted;

    // No cursor is behind this position. It is brought up to date only when that could make room.
    private long _slowest;

    // The cursor that last left a publisher no room, or null.
    private TopicCursor<T>? _blocker;

    // The number of kept events at which those that everyone has taken are dropped next.
    private long _trimAt = FewestToTrim;

    public TopicQueue(TopicOptions? options)
        : base(nameof(Topic<>), options)
    {
        options ??= new TopicOptions();
        (_capacity, _replay, _policy) = (options.Capacity, options.Replay, options.WhenLagging);
        Require(_capacity >= 1, nameof(options.Capacity), _capacity, "at least 1");
        Require(_replay >= 0 && _replay <= _capacity, nameof(options.Replay), _replay, $"from 0 to its Capacity of {_capacity}");
        Require(_policy is >= LagPolicy.Fail and <= LagPolicy.Wait, nameof(options.WhenLagging), _policy, "Fail, Skip or Wait");
        (Log, Readers, _publishers) = (new EventLog<T>(Gate), new SubscriberList(Gate, maySweep: Probe is null), new WaitQueue(this, sharesGate: true));
        Probe?.Depth = () => Log.Count;

        void Require(bool isValid, string setting, object value, string rule)
        {
            if (!isValid)
            {
                throw new ArgumentOutOfRangeException(nameof(options), value, $"The {setting} of {Description} must be {rule}.");
            }
        }
    }

    public EventLog<T> Log { get; }

    /// <summary>The enumerators that wait for the next event.</summary>
    public SubscriberList Readers { get; }

    public int SubscriberCount => _subscriberCount;

    /// <summary>After true, <see cref="EventLog{T}.Newest"/> and <see cref="Error"/> never change.</summary>
    public bool IsCompleted => _isCompleted;

    public ExceptionDispatchInfo? Error { get; private set; }

    public int CountWaits() => WaiterCount + _publishers.WaiterCount + Readers.CountWaiting();

    public bool TryPublish(T item, bool throws)
    {
        using (Gate.Enter())
        {
            var isPublished = TryAppend(item);
            if (!isPublished && throws)
            {
                Gate.ThrowOnExit(IsCompleted ? Completed() : new InvalidOperationException(
                    $"{Description} is full: a subscriber is {_capacity} events behind. Use TryPublish, or PublishAsync to wait for room."));
            }

            return isPublished;
        }
    }

    public StartedWait BeginPublish(T item, in WaitLimit limit)
    {
        using (Gate.Enter())
        {
            if (limit.IsCancelled || IsCompleted)
            {
                return limit.IsCancelled ? StartedWait.Cancelled(limit) : StartedWait.Failed(Completed());
            }

            if (TryAppend(item))
            {
                return StartedWait.Succeeded;
            }

            if (!limit.NeedsClock)
            {
                var publisher = Pool<Publisher>.Rent();
                publisher.Item = item;
                _publishers.Park(publisher, limit);
                return new StartedWait(publisher);
            }
        }

        return BeginPublish(item, limit.Start(Clock));
    }

    public void Complete(Exception? error)
    {
        using (Gate.Enter())
        {
            if (!IsCompleted)
            {
                Error = error is null ? null : ExceptionDispatchInfo.Capture(error);
                _isCompleted = true;
                _publishers.FailAll(Completed);
                FailAll(Completed);
                Readers.NotifyAll();
            }
        }
    }

    /// <summary>A cursor that a publisher was waiting for has moved on the fast path.</summary>
    public void OnBlockerMoved(TopicCursor<T> cursor)
    {
        using (Gate.Enter())
        {
            cursor.SetBlocking(false);
            AdmitPublishers();
        }
    }

    private SourceCompletedException Completed() => new($"{Description} has been completed: it accepts no more events, and has none left for this call.", Error, Gate);

    private bool TryAppend(T item)
    {
        Gate.AssertHeld();
        if (IsCompleted || _publishers.WaiterCount > 0 || !HasRoom())
        {
            return false;
        }

        Append(item);
        return true;
    }

    private void AdmitPublishers()
    {
        Gate.AssertHeld();
        while (_publishers.Oldest is Publisher publisher && HasRoom())
        {
            _publishers.Unlink(publisher);
            Append(publisher.Item);
            publisher.Succeed();
        }
    }

    private void Append(T item)
    {
        Gate.AssertHeld();
        if (Log.Count >= _trimAt)
        {
            FindSlowest();
            Log.DropThrough(Math.Min(_slowest, Log.Newest - _replay));
            _trimAt = Math.Max(Math.Max(FewestToTrim, _subscriberCount / 4), Log.Count * 2L);
        }

        Log.Append(item, most: _subscriberCount == 0 ? _replay : _capacity);
        ServeTakers(item);
        Readers.NotifyAll();
    }

    /// <summary>After false, a cursor that leaves no room will call <see cref="OnBlockerMoved"/> when it moves.</summary>
    private bool HasRoom()
    {
        Gate.AssertHeld();
        while (_policy == LagPolicy.Wait && IsFullAt(_slowest) && FindBlocker() is { } blocker)
        {
            blocker.SetBlocking(true);
            if (IsFullAt(PlaceOf(blocker)))
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>A cursor that leaves no room. The search goes on from the last one found, so that each cursor's move does not cost a visit to all.</summary>
    private TopicCursor<T>? FindBlocker()
    {
        Gate.AssertHeld();
        while (_blocker is not null && !IsFullAt(PlaceOf(_blocker)))
        {
            _blocker = _cursors.Before(_blocker);
        }

        return _blocker ??= FindSlowest() is { } slowest && IsFullAt(_slowest) ? slowest : null;
    }

    private bool IsFullAt(long position) => Log.Newest - position >= _capacity;

    /// <summary>A cursor that has missed events goes on from the oldest that is kept, and so counts as being there.</summary>
    private long PlaceOf(TopicCursor<T> cursor) => Math.Max(cursor.Passed, Log.Oldest - 1);

    /// <summary>Updates <see cref="_slowest"/>. Of several equally slow cursors it gives the last, which usually is the last to move.</summary>
    private TopicCursor<T>? FindSlowest()
    {
        Gate.AssertHeld();
        (var slowest, _slowest) = (default(TopicCursor<T>), Log.Newest);
        for (var cursor = _cursors.First; cursor is not null; cursor = _cursors.After(cursor))
        {
            if (PlaceOf(cursor) is var place && place <= _slowest)
            {
                (slowest, _slowest) = (cursor, place);
            }
        }

        return slowest;
    }

    /// <summary>A publish that waits for room.</summary>
    private sealed class Publisher : Waiter
    {
        public T Item { get; set; } = default!;

        protected override void ClearUserState() => Item = default!;

        protected override void Recycle() => Pool<Publisher>.Return(this);
    }
}
