namespace Coordination.Async.Rpc;

/// <summary>Carries the packets of one call, both ways. Whatever goes wrong comes out as an <see cref="RpcException"/>.</summary>
internal abstract class Wire(RpcOptions options)
{
    private readonly CancellationTokenSource _broken = new();
    private readonly AsyncLock _reading = new();
    private readonly AsyncLock _writing = new();
    private volatile bool _isDeaf;
    private volatile bool _hasPeerClosed;
    private Exception? _cause;
    private CancellationTokenSource? _dependant;

    /// <summary>Cancelled when nothing more can be sent. What has arrived can still be read.</summary>
    public CancellationToken Broken => _broken.Token;

    public Exception? Cause => _cause;

    /// <summary>Whether the caller has closed its side in the way that cancels a call, though it may still be reading.</summary>
    public bool HasPeerClosed => _hasPeerClosed;

    /// <summary>Whether a cancellation is seen on arrival, even behind packets that have not been read.</summary>
    public virtual bool SeesCancelOnArrival => false;

    /// <summary>The call that is served on this wire, once its start has been read.</summary>
    public ServerCall? Served { get; set; }

    protected RpcOptions Options => options;

    /// <summary>Null at the end of the stream, and once reading has been stopped.</summary>
    public async ValueTask<Packet?> ReadAsync()
    {
        using var turn = await _reading.LockAsync().ConfigureAwait(false);
        try
        {
            return _isDeaf ? null : await ReadCoreAsync().ConfigureAwait(false);
        }
        catch (Exception) when (_isDeaf)
        {
            return null;
        }
        catch (Exception error) when (error is not RpcException)
        {
            throw error is InvalidProtocolBufferException ? Errors.Protocol("malformed packet", error) : Errors.Closed(error);
        }
    }

    public async ValueTask WriteAsync(Packet packet)
    {
        var size = packet.CalculateSize();
        CheckSize(size);
        try
        {
            using var turn = await _writing.LockAsync(Broken).ConfigureAwait(false);
            await WriteCoreAsync(packet, size).ConfigureAwait(false);
        }
        catch (Exception error) when (error is not RpcException { StatusCode: StatusCode.ResourceExhausted })
        {
            // The peer's reason, if it gave one, is for the reader to find.
            Break(error);
            throw Errors.Closed(Cause);
        }
    }

    /// <summary>For a last word, which a peer that has gone does not need.</summary>
    public async ValueTask TryWriteAsync(Packet packet)
    {
        try
        {
            await WriteAsync(packet).ConfigureAwait(false);
        }
        catch (RpcException)
        {
            // It has gone.
        }
    }

    public void Break(Exception? cause = null)
    {
        Interlocked.CompareExchange(ref _cause, cause, null);
        CoordinationDiagnostics.ReportIfFails(_broken.CancelAsync());
        CancelDependant();
    }

    /// <summary>Has <see cref="Break"/> and <see cref="OnPeerClosed"/> cancel one more source before they return. A callback on <see cref="Broken"/> would run later.</summary>
    public void CancelWhenBroken(CancellationTokenSource dependant)
    {
        Interlocked.Exchange(ref _dependant, dependant);
        if (_broken.IsCancellationRequested || _hasPeerClosed)
        {
            CoordinationDiagnostics.ReportIfFails(dependant.CancelAsync());
        }
    }

    /// <summary>Says that the served call is of a streaming method. From here on, a server that is stopping waits for it only after <see cref="LetFinish"/>.</summary>
    public virtual void OnStreamStarted()
    {
    }

    /// <summary>Says that the served call will end by itself, so that a server that is stopping waits for it.</summary>
    public virtual void LetFinish()
    {
    }

    /// <summary>Gives back the room that was reserved for the last packet. A server calls it once it has counted the request itself.</summary>
    public virtual void ReleasePacket()
    {
    }

    /// <summary>Ends the read in progress, and all later ones.</summary>
    public void StopReading()
    {
        if (!_isDeaf)
        {
            _isDeaf = true;
            InterruptRead();
        }
    }

    /// <summary>Call it once. It never throws.</summary>
    /// <param name="abort">Whether the peer should stop at once, and not read what has been sent.</param>
    public async ValueTask CloseAsync(bool abort)
    {
        StopReading();
        if (!_writing.TryLock(out var writing))
        {
            Break();
            writing = await _writing.LockAsync().ConfigureAwait(false);
        }

        using (writing)
        using (await _reading.LockAsync().ConfigureAwait(false))
        {
            try
            {
                await CloseCoreAsync(abort).ConfigureAwait(false);
            }
            catch (Exception)
            {
                // The transport has failed, and the call is over either way.
            }

            Break();
        }
    }

    protected void OnPeerClosed()
    {
        _hasPeerClosed = true;
        Interlocked.MemoryBarrier();
        CancelDependant();
    }

    protected void CheckSize(long size)
    {
        if (size > options.MaxMessageSize)
        {
            throw Errors.Limit(FormattableString.Invariant($"a packet of {size} bytes is too large"), nameof(options.MaxMessageSize), options.MaxMessageSize);
        }
    }

    protected abstract ValueTask<Packet?> ReadCoreAsync();

    /// <summary>Makes the read in progress, or else the next, end.</summary>
    protected abstract void InterruptRead();

    /// <summary>Must end when <see cref="Broken"/> fires.</summary>
    protected abstract ValueTask WriteCoreAsync(Packet packet, int size);

    /// <summary>No read or write is in progress.</summary>
    protected abstract ValueTask CloseCoreAsync(bool abort);

    private void CancelDependant()
    {
        if (Volatile.Read(ref _dependant) is { } dependant)
        {
            CoordinationDiagnostics.ReportIfFails(dependant.CancelAsync());
        }
    }
}
