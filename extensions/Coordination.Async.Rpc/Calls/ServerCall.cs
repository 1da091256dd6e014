namespace Coordination.Async.Rpc;

/// <summary>The serving end of one call. It reads ahead of its handler, a little, so that it sees a cancellation while the handler is busy.</summary>
internal sealed class ServerCall
{
    private const int ReadAhead = 64 * 1024;

    // Where only reading finds a cancellation, it goes as far as a yamux stream's window would let a client send.
    private const int FarReadAhead = ReadAhead + Frame.Window;

    // What a message costs beyond its bytes, so that empty ones cannot pile up.
    private const int Overhead = 64;

    private readonly Wire _wire;
    private readonly CallOrigin _caller;
    private readonly Handler _handler;
    private readonly CancellationTokenSource _cancellation = new();

    // Null marks the end.
    private readonly CondQueue<ByteString?> _requests = new();
    private readonly AsyncAutoResetEvent _taken = new();
    private long _queuedBytes;
    private int _handedOverBytes;
    private volatile bool _wantsMore = true;
    private volatile bool _hasReturned;
    private volatile RpcException? _refusal;

    public ServerCall(Wire wire, CallOrigin caller, Handler handler, CallStart start)
    {
        (_wire, _caller, _handler) = (wire, caller, handler);
        Context = new CallContext(handler.Method.FullName, caller, wire, _cancellation.Token);
        Offer(start.Data, start.DataIsZero);
        wire.Served = this;

        // A packet stays within reach of the code that read it, and must not keep a large message alive.
        start.Data = ByteString.Empty;
        if (handler.Method.Type == MethodType.Unary)
        {
            wire.LetFinish();
        }
        else
        {
            wire.OnStreamStarted();
        }
    }

    public CallContext Context { get; }

    /// <summary>Whether the requests go to an inner call. Each then keeps its room until that call has counted it, so that no other packet takes the room in between.</summary>
    public bool CarriesCall { get; set; }

    /// <summary>Whether the next request would be queued, as the handler is not waiting for it.</summary>
    public bool IsReadingAhead => _wantsMore && _requests.WaiterCount == 0;

    /// <summary>Whether the token has fired only because the client closed its side. The requests that it sent can still be read, and a response sent.</summary>
    private bool IsHalfClosed => _wire.HasPeerClosed && !_wire.Broken.IsCancellationRequested && _refusal is null && !_hasReturned;

    private bool IsFarEnoughAhead => _wire.SeesCancelOnArrival
        ? (Interlocked.Read(ref _queuedBytes) > ReadAhead && _requests.Count > 1) || (!_caller.Budget.HasRoomToReadAhead && _requests.Count > 0)
        : Interlocked.Read(ref _queuedBytes) > FarReadAhead && _requests.Count > 1;

    /// <summary>Runs the handler, and gives the call's last packet.</summary>
    public async Task<Packet> RunAsync()
    {
        _wire.CancelWhenBroken(_cancellation);
        var reading = ReadAsync();
        try
        {
            await _handler.Access.RequireAsync(_caller.Http).ConfigureAwait(false);
            var response = await _handler.Run(this).ConfigureAwait(false);
            return _refusal is { } refusal ? Packets.Failure(refusal)
                : Context.Status.StatusCode != StatusCode.OK ? Packets.Failure(new RpcException(Context.Status))
                : Packets.Data(response, isLast: true);
        }
        catch (Exception error)
        {
            return Packets.Failure(_refusal ?? error as RpcException ?? Conceal(error));
        }
        finally
        {
            _hasReturned = true;
            _wire.StopReading();
            _taken.Set();
            await reading.ConfigureAwait(false);
            CoordinationDiagnostics.ReportIfFails(_cancellation.CancelAsync());
            EndHandOver();
            _requests.Complete();
            while (_requests.TryTake(out var unread))
            {
                Count(unread is null ? 0 : -unread.Length - Overhead);
            }
        }
    }

    /// <summary>The next request, or null once the client has completed.</summary>
    public async ValueTask<ByteString?> TakeAsync(CancellationToken token)
    {
        token.ThrowIfCancellationRequested();
        if (Context.CancellationToken.IsCancellationRequested && !IsHalfClosed)
        {
            throw new OperationCanceledException(Context.CancellationToken);
        }

        EndHandOver();
        if (!_requests.TryTake(out var request))
        {
            using var either = token.CanBeCanceled && token != Context.CancellationToken ? CancellationTokenSource.CreateLinkedTokenSource(token, Context.CancellationToken) : null;
            try
            {
                var take = _requests.TakeAsync(either?.Token ?? Context.CancellationToken);
                _caller.Budget.Review();
                request = await take.ConfigureAwait(false);
            }
            catch (OperationCanceledException) when (!token.IsCancellationRequested && IsHalfClosed)
            {
                // The input has ended, so the reader soon gives a request or the end, or breaks the wire.
                request = await _requests.TakeAsync(_wire.Broken).ConfigureAwait(false);
            }
            finally
            {
                _caller.Budget.Review();
            }
        }

        if (request is null)
        {
            // For whoever asks again.
            _requests.TryAdd(null);
            return null;
        }

        if (CarriesCall)
        {
            _caller.Budget.Add(request.Length);
            Interlocked.Add(ref _handedOverBytes, request.Length);
        }

        Count(-request.Length - Overhead);
        _taken.Set();
        return request;
    }

    /// <summary>Gives back the room of the request that was last handed to an inner call.</summary>
    public void EndHandOver()
    {
        if (CarriesCall)
        {
            _caller.Budget.Add(-Interlocked.Exchange(ref _handedOverBytes, 0));
        }
    }

    public async Task WriteAsync(ByteString response, CancellationToken token)
    {
        if (_hasReturned)
        {
            throw new InvalidOperationException("The handler has returned, so its call takes no more messages.");
        }

        // A packet cannot be taken back half sent.
        using var cancellation = token == Context.CancellationToken ? default : token.UnsafeRegister(static wire => ((Wire)wire!).Break(), _wire);
        Context.CancellationToken.ThrowIfCancellationRequested();
        await _wire.WriteAsync(Packets.Data(response)).ConfigureAwait(false);
    }

    private RpcException Conceal(Exception error)
    {
        if (error is OperationCanceledException && Context.CancellationToken.IsCancellationRequested)
        {
            return Errors.Of(StatusCode.Cancelled, "the call was cancelled");
        }

        Log.HandlerFailed(_caller.Http, _handler.Method.FullName, error);
        return Errors.Of(StatusCode.Unknown, "the handler failed");
    }

    private async Task ReadAsync()
    {
        try
        {
            if (await ReadUntilEndAsync().ConfigureAwait(false) && !_hasReturned)
            {
                // That cancels the handler, and also ends a write that is waiting for the client.
                _wire.Break();
            }
        }
        catch (RpcException error)
        {
            _refusal = error;
            CoordinationDiagnostics.ReportIfFails(_cancellation.CancelAsync());
            if (_wire.HasPeerClosed)
            {
                _wire.Break();
            }
        }
    }

    /// <summary>True if the client no longer wants the call.</summary>
    private async Task<bool> ReadUntilEndAsync()
    {
        var isComplete = false;
        while (true)
        {
            // The call's start may have brought a request, so this comes before the first read too.
            while (_wantsMore && IsFarEnoughAhead && !_hasReturned)
            {
                await _taken.WaitAsync().ConfigureAwait(false);
            }

            if (await _wire.ReadAsync().ConfigureAwait(false) is not { } packet)
            {
                break;
            }

            if (packet.CallCancel || packet.CallData is { Error.Length: > 0 })
            {
                return true;
            }

            var data = packet.CallData ?? throw Errors.Protocol("expected call data");
            Offer(data.Data, data.DataIsZero);
            data.Data = ByteString.Empty;
            if (data.Complete && !isComplete)
            {
                (_wantsMore, isComplete) = (false, true);
                if (_handler.Method.Type == MethodType.ClientStreaming)
                {
                    _wire.LetFinish();
                }

                _requests.Add(null);
            }
        }

        // A client that has completed may shut its side and await one response. Some leave a stream of them that way, though.
        return !isComplete || _handler.Method.Type is MethodType.ServerStreaming or MethodType.DuplexStreaming;
    }

    private void Offer(ByteString data, bool isZero)
    {
        if (_wantsMore && Packets.Message(data, isZero) is { } request)
        {
            Count(request.Length + Overhead);
            _requests.Add(request);
            _wantsMore = _handler.Method.Type is MethodType.ClientStreaming or MethodType.DuplexStreaming;
        }

        _wire.ReleasePacket();
    }

    private void Count(int bytes)
    {
        Interlocked.Add(ref _queuedBytes, bytes);
        _caller.Budget.Add(bytes);
    }
}
