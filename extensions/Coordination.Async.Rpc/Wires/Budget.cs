namespace Coordination.Async.Rpc;

/// <summary>The bytes that one connection holds beyond its calls' windows: large packets on their way in, and requests that no handler has read.</summary>
/// <remarks>
/// A large packet reserves all of its size at once, in FIFO order. If each took a part, they could fill the budget with none complete.
/// Reading ahead of a handler gets only half of the budget, since that handler may be waiting for another, which needs room to finish.
/// Stalled calls can still keep all of the room, so a packet that someone is waiting for is refused once the line has stopped moving.
/// </remarks>
internal sealed class Budget(RpcOptions options)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(15);

    private readonly int _limit = options.MaxBufferedBytes;

    // Guarded by itself.
    private readonly LinkedList<Reservation> _waiting = [];
    private int _waitingCount;
    private long _used;
    private bool _isBlocked;
    private bool _isTimerSet;

    // Whether the line has moved since the timer was set.
    private volatile bool _hasMoved;

    public bool HasRoomToReadAhead => Interlocked.Read(ref _used) < _limit / 2;

    /// <summary>Call it when more has arrived of a packet that holds room.</summary>
    public void OnArriving() => _hasMoved = true;

    /// <summary>Counts bytes that have arrived already. Negative to give bytes back.</summary>
    public void Add(long bytes)
    {
        Interlocked.Add(ref _used, bytes);
        if (bytes < 0 && Volatile.Read(ref _waitingCount) > 0)
        {
            Admit();
        }
    }

    /// <summary>Call it when a handler has begun or ceased to wait for a request.</summary>
    public void Review()
    {
        Interlocked.MemoryBarrier();
        if (Volatile.Read(ref _waitingCount) > 0)
        {
            Admit();
        }
    }

    /// <summary>Calls <paramref name="onDecided"/>, now or later and under no lock: with null when the bytes fit, or with their refusal.</summary>
    /// <exception cref="RpcException">They could never fit.</exception>
    public Reservation Reserve(int bytes, Wire wire, Action<RpcException?> onDecided)
    {
        if (bytes > _limit)
        {
            throw Errors.Limit(FormattableString.Invariant($"a packet of {bytes} bytes is too large to buffer"), nameof(RpcOptions.MaxBufferedBytes), _limit);
        }

        var reservation = new Reservation(bytes, wire, onDecided);
        lock (_waiting)
        {
            _waiting.AddLast(reservation.Node);
            Interlocked.Increment(ref _waitingCount);
        }

        Admit();
        return reservation;
    }

    /// <summary>Gives the bytes back, or stops waiting for them. Call it once.</summary>
    public void Release(Reservation reservation)
    {
        lock (_waiting)
        {
            if (reservation.IsHeld)
            {
                Interlocked.Add(ref _used, -reservation.Bytes);
            }
            else if (reservation.Node.List is not null)
            {
                Remove(reservation);
            }
        }

        Admit();
    }

    private void Admit()
    {
        bool setsTimer;
        while (TakeNext(out setsTimer) is { } next)
        {
            next.OnDecided(null);
        }

        if (setsTimer)
        {
            _ = Task.Delay(Patience, options.TimeProvider ?? TimeProvider.System).ContinueWith(
                static (_, self) => ((Budget)self!).RefuseIfStuck(), this, default, TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);
        }
    }

    private Reservation? TakeNext(out bool setsTimer)
    {
        lock (_waiting)
        {
            var awaited = FirstAwaited();
            if ((awaited ?? _waiting.First?.Value) is { } next && Fits(next, awaited is null ? _limit / 2 : _limit))
            {
                Remove(next);
                Interlocked.Add(ref _used, next.Bytes);
                (next.IsHeld, _hasMoved, setsTimer) = (true, true, false);
                return next;
            }

            var isBlocked = awaited is not null;
            setsTimer = isBlocked && !_isTimerSet;
            if (setsTimer || (isBlocked && !_isBlocked))
            {
                // A timer that is left from an earlier wait must not cut this one short.
                _hasMoved = _isTimerSet;
            }

            (_isBlocked, _isTimerSet) = (isBlocked, _isTimerSet || isBlocked);
            return null;
        }
    }

    private void RefuseIfStuck()
    {
        var refused = new List<Reservation>();
        lock (_waiting)
        {
            while (!_hasMoved && FirstAwaited() is { } stuck && !Fits(stuck, _limit))
            {
                Remove(stuck);
                refused.Add(stuck);
            }

            _isTimerSet = false;
        }

        foreach (var stuck in refused)
        {
            stuck.OnDecided(Errors.Limit(FormattableString.Invariant($"stalled calls leave no room for a packet of {stuck.Bytes} bytes"), nameof(RpcOptions.MaxBufferedBytes), _limit));
        }

        Admit();
    }

    private Reservation? FirstAwaited() => _waiting.FirstOrDefault(reservation => !reservation.IsReadAhead);

    private bool Fits(Reservation reservation, int room) => Interlocked.Read(ref _used) + reservation.Bytes <= room;

    private void Remove(Reservation reservation)
    {
        _waiting.Remove(reservation.Node);
        Interlocked.Decrement(ref _waitingCount);
    }

    internal sealed class Reservation(int bytes, Wire wire, Action<RpcException?> onDecided)
    {
        private volatile bool _isHeld;

        public int Bytes => bytes;

        public bool IsReadAhead => wire.Served?.IsReadingAhead == true;

        public Action<RpcException?> OnDecided => onDecided;

        public LinkedListNode<Reservation> Node => field ??= new(this);

        public bool IsHeld { get => _isHeld; set => _isHeld = value; }
    }
}
