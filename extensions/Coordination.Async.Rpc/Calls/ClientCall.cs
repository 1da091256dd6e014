namespace Coordination.Async.Rpc;

/// <summary>The calling end of one call. It ends once: by the server's last packet, a failure, its token, its deadline or disposal.</summary>
internal abstract class ClientCall
{
    // How long a cancellation waits for room on the wire, before the stream is reset without it.
    private static readonly TimeSpan Farewell = TimeSpan.FromMilliseconds(100);

    private readonly CancellationTokenSource _abandoned = new();
    private readonly IMethod _method;
    private readonly Task<Wire?> _started;
    private readonly Lock _sync = new();

    // Keeps requests in order, as those that await the start would resume in any. Only a call with a stream of them has it.
    private readonly AsyncLock? _sending;

    // Only a call with a deadline has these.
    private readonly Trigger? _ended;
    private readonly Func<bool>? _isOverdue;

    // Guarded by _sync.
    private Status? _status;
    private string? _message;
    private Wire? _wire;
    private readonly CancellationTokenRegistration _cancellation;

    protected ClientCall(Opener open, IMethod method, ByteString? first, CallOptions options, RpcOptions limits)
    {
        (_method, _sending) = (method, first is null ? new AsyncLock() : null);
        if (options.Deadline is { } deadline && deadline != DateTime.MaxValue)
        {
            var clock = limits.TimeProvider ?? TimeProvider.System;
            _ended = new Trigger(new() { TimeProvider = clock });
            var (began, left) = (clock.GetTimestamp(), deadline.ToUniversalTime() - clock.GetUtcNow().UtcDateTime);
            _isOverdue = () => clock.GetElapsedTime(began) >= left;
            _ = ExpireAsync(_ended, left);
        }

        var cancellation = CancelOn(options.CancellationToken);
        lock (_sync)
        {
            _cancellation = cancellation;
            if (_status is not null)
            {
                cancellation.Unregister();
            }
        }

        _started = StartAsync(open, Packets.Start(method, first));
    }

    public Status Status => Ending ?? throw new InvalidOperationException("The call has no status until it has ended. Read its responses to the end.");

    /// <summary>Null for a call that has a stream of responses.</summary>
    protected Task? Response { get; set; }

    private Status? Ending
    {
        get
        {
            lock (_sync)
            {
                return _status;
            }
        }
    }

    public void Cancel() => End(new Status(StatusCode.Cancelled, "the call was cancelled"));

    /// <summary>Cancels the call. Its owner may never await the response, which must not then count as an unobserved failure.</summary>
    public void Abandon()
    {
        Cancel();
        if (Response is { IsCompletedSuccessfully: false } response)
        {
            _ = response.ContinueWith(static failed => failed.Exception, default, TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);
        }
    }

    protected CancellationTokenRegistration CancelOn(CancellationToken token) => token.UnsafeRegister(static call => ((ClientCall)call!).Cancel(), this);

    /// <summary>The next message, or null after a successful end.</summary>
    protected async ValueTask<ByteString?> ReadAsync()
    {
        var wire = await _started.ConfigureAwait(false);
        try
        {
            while (Ending is null)
            {
                var packet = await wire!.ReadAsync().ConfigureAwait(false) ?? throw Errors.Closed(wire.Cause);
                if (_isOverdue?.Invoke() == true)
                {
                    // The timer may be late, as it needs a pool thread.
                    Expire();
                    break;
                }

                var data = packet.CallData ?? throw (packet.CallCancel ? Errors.Of(StatusCode.Cancelled, "the server cancelled the call") : Errors.Protocol("expected call data"));
                if (data.Error.Length > 0)
                {
                    End(Errors.Naming(_method, Errors.FromPeer(data.Error, data.StatusCode)), isByServer: true);
                }
                else if (data.Complete)
                {
                    End(Status.DefaultSuccess, isByServer: true);
                }

                if (Packets.Message(data.Data, data.DataIsZero) is { } message)
                {
                    return message;
                }
            }
        }
        catch (RpcException error)
        {
            End(error);
        }

        return Status.StatusCode == StatusCode.OK ? null : throw Failure();
    }

    protected async Task SendAsync(Packet packet, CancellationToken token)
    {
        using var cancellation = CancelOn(token);
        using var turn = await _sending!.LockAsync(CancellationToken.None).ConfigureAwait(false);
        var wire = await _started.ConfigureAwait(false);
        try
        {
            await (Ending is null ? wire! : throw Errors.Closed()).WriteAsync(packet).ConfigureAwait(false);
        }
        catch (RpcException error)
        {
            // If the wire is broken, the server's reason may still be there to read.
            throw error.StatusCode == StatusCode.ResourceExhausted ? Fail(error) : Ending is null ? new RpcException(error.Status) : Failure();
        }
    }

    /// <summary>Ends the call, and gives what to throw.</summary>
    protected RpcException Fail(RpcException error)
    {
        End(error);
        return Status.StatusCode == StatusCode.OK ? error : Failure();
    }

    private static async Task CloseAsync(Wire wire, bool isByServer)
    {
        wire.StopReading();
        if (!isByServer)
        {
            await wire.TryWriteAsync(new Packet { CallCancel = true }).AsTask().WaitAsync(Farewell).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        await wire.CloseAsync(abort: !isByServer).ConfigureAwait(false);
    }

    /// <summary>Null if the call ended before it had a wire.</summary>
    private async Task<Wire?> StartAsync(Opener open, Packet start)
    {
        Wire? wire = null;
        try
        {
            wire = Ending is null ? await open(_abandoned.Token).ConfigureAwait(false) : null;
            lock (_sync)
            {
                _wire = _status is null ? wire : null;
            }

            if (_wire is not null)
            {
                await _wire.WriteAsync(start).ConfigureAwait(false);
            }
            else if (wire is not null)
            {
                await wire.CloseAsync(abort: true).ConfigureAwait(false);
            }
        }
        catch (Exception error) when (wire is not { Broken.IsCancellationRequested: true })
        {
            End(error as RpcException ?? Errors.Of(StatusCode.Unavailable, "the call could not be opened", error));
        }
        catch (RpcException)
        {
            // The server may have refused the call before all of its start was sent. Reading finds out.
        }

        return _wire;
    }

    private async Task ExpireAsync(Trigger ended, TimeSpan left)
    {
        if (!await ended.TryWaitAsync(left > TimeSpan.Zero ? left : TimeSpan.Zero).ConfigureAwait(false))
        {
            Expire();
        }
    }

    private void Expire() => End(new Status(StatusCode.DeadlineExceeded, "the deadline has passed"));

    /// <summary>What a call that has ended throws.</summary>
    private RpcException Failure()
    {
        lock (_sync)
        {
            return _message is null ? new(Status) : new(Status, _message);
        }
    }

    /// <summary>Keeps a message that names a missing method, which may be that of a call around this one.</summary>
    private void End(RpcException error, bool isByServer = false) => End(error.Status, isByServer, error.StatusCode == StatusCode.Unimplemented ? error.Message : null);

    private void End(Status status, bool isByServer = false, string? message = null)
    {
        Wire? wire;
        lock (_sync)
        {
            if (_status is not null)
            {
                return;
            }

            (_status, _message, wire) = (status, message, _wire);
            _cancellation.Unregister();
        }

        _ended?.Set();
        if (wire is null)
        {
            CoordinationDiagnostics.ReportIfFails(_abandoned.CancelAsync());
        }
        else
        {
            _ = CloseAsync(wire, isByServer);
        }
    }
}
