namespace Coordination.Async.Rpc;

/// <summary>The bytes that one connection holds beyond its calls' windows: large packets on their way in, and requests that no handler has read.</summary>
/// <remarks>
/// A large packet reserves all of its size at once, in FIFO order. If each took a part, they could fill the budget with none complete.
/// Reading ahead of a handler gets only half of the budget, since that handler may be waiting for another, which needs room to finish.
/// </remarks>
internal sealed class Budget(int limit)
{
    // Guarded by itself.
    private readonly LinkedList<Reservation> _waiting = [];
    private int _waitingCount;
    private long _used;

    public bool HasRoomToReadAhead => Interlocked.Read(ref _used) < limit / 2;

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

    /// <summary>Calls <paramref name="onHeld"/>, now or later and under no lock, when the bytes fit.</summary>
    /// <exception cref="RpcException">They could never fit.</exception>
    public Reservation Reserve(int bytes, Wire wire, Action onHeld)
    {
        if (bytes > limit)
        {
            throw Errors.Limit(FormattableString.Invariant($"a packet of {bytes} bytes is too large to buffer"), nameof(RpcOptions.MaxBufferedBytes), limit);
        }

        var reservation = new Reservation(bytes, wire, onHeld);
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
            else
            {
                Remove(reservation);
            }
        }

        Admit();
    }

    private void Admit()
    {
        while (TakeNext() is { } next)
        {
            next.OnHeld();
        }
    }

    private Reservation? TakeNext()
    {
        lock (_waiting)
        {
            var awaited = _waiting.FirstOrDefault(reservation => !reservation.IsReadAhead);
            if ((awaited ?? _waiting.First?.Value) is not { } next || Interlocked.Read(ref _used) + next.Bytes > (awaited is null ? limit / 2 : limit))
            {
                return null;
            }

            Remove(next);
            Interlocked.Add(ref _used, next.Bytes);
            next.IsHeld = true;
            return next;
        }
    }

    private void Remove(Reservation reservation)
    {
        _waiting.Remove(reservation.Node);
        Interlocked.Decrement(ref _waitingCount);
    }

    internal sealed class Reservation(int bytes, Wire wire, Action onHeld)
    {
        private volatile bool _isHeld;

        public int Bytes => bytes;

        public bool IsReadAhead => wire.Served?.IsReadingAhead == true;

        public Action OnHeld => onHeld;

        public LinkedListNode<Reservation> Node => field ??= new(this);

        public bool IsHeld { get => _isHeld; set => _isHeld = value; }
    }
}
