using System.Diagnostics;

namespace Coordination.Async.Stores;

/// <summary>A node's one loop of calls to its store. All commands that wait share the next transaction, which also renews the node's lease.</summary>
/// <remarks>So neither the connections nor the idle traffic grow with the number of callers, and many callers share one commit.</remarks>
internal sealed class Exchange : IAsyncDisposable
{
    private static readonly TimeSpan IdleBeforeRest = TimeSpan.FromSeconds(3);

    private readonly ISqlStore _store;
    private readonly LeaseTimes _times;
    private readonly FaultLog _log;
    private readonly Holdings _holdings;
    private readonly CommandQueue _queue = new();
    private readonly AsyncAutoResetEvent _wake = new();
    private readonly CancellationTokenSource _stop = new();
    private readonly Session _session;
    private readonly Task _loops;

    // Used only by the loop. The last failure, unless a write has succeeded since.
    private (StoreException Fault, long At, int Count)? _failing;
    private (long At, TimeSpan Pause) _looked;

    public Exchange(ISqlStore store, LeaseTimes times, FaultLog log, Holdings holdings)
    {
        (_store, _times, _log, _holdings, Interests) = (store, times, log, holdings, new Interests(_wake.Set));
        _session = new Session(store, times, _queue, holdings, Interests);

        // The loops must have none of their creator's AsyncLocal values, such as an ambient transaction.
        using var flow = ExecutionContext.IsFlowSuppressed() ? default(AsyncFlowControl?) : ExecutionContext.SuppressFlow();
        _loops = Task.WhenAll(Task.Run(RunAsync), Task.Run(() => Interests.ListenAsync(store, _stop.Token)));
    }

    public Interests Interests { get; }

    private bool NeedsLease => _holdings.Any || Interests.Any;

    /// <summary>The first failure may only have found a dead connection, so the next try comes at once.</summary>
    private TimeSpan UntilRetry => _failing is { Count: > 1 } failing ? _times.RetryDelay - Stopwatch.GetElapsedTime(failing.At) : TimeSpan.Zero;

    private TimeSpan UntilLook => Interests.BetweenLooks is { } pause && Interests.Any && _failing is null
        ? (pause > _looked.Pause ? pause : _looked.Pause) - Stopwatch.GetElapsedTime(_looked.At)
        : TimeSpan.MaxValue;

    /// <summary>The command has its place in the queue when this returns. If the token fires before it is sent, it is dropped.</summary>
    public Task<T> SendAsync<T>(Command<T> command, CancellationToken token)
    {
        var answer = command.WaitAsync(token);
        if (_queue.TryAdd(command))
        {
            _wake.Set();
        }
        else
        {
            command.Fail(new ObjectDisposedException(nameof(Coordinator)));
        }

        return answer;
    }

    /// <summary>Gives back all that the node has. If that fails, it expires.</summary>
    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        await _loops.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        try
        {
            await _session.CloseAsync().ConfigureAwait(false);
        }
        catch (Exception error)
        {
            Log(_store.Explain(error));
        }

        var disposed = new ObjectDisposedException(nameof(Coordinator));
        _queue.Remove(static _ => true, closes: true).Concat(_session.InDoubt).ToList().ForEach(command => command.Fail(disposed));
        await _store.DisposeAsync().ConfigureAwait(false);
        _stop.Dispose();
    }

    private async Task RunAsync()
    {
        while (!_stop.IsCancellationRequested)
        {
            try
            {
                Interests.Deliver([]);
                if (!await TryCallAsync().ConfigureAwait(false))
                {
                    await IdleAsync().ConfigureAwait(false);
                }
            }
            catch (Exception error) when (!_stop.IsCancellationRequested)
            {
                OnFailure(_store.Explain(error));
            }
        }
    }

    /// <summary>Makes the call that is due. False if none is.</summary>
    private async ValueTask<bool> TryCallAsync()
    {
        var mayCall = UntilRetry <= TimeSpan.Zero;
        var mustRenew = _session.UntilRenewal <= TimeSpan.Zero && (NeedsLease || _session.OwesRecovery);
        if (!mustRenew && UntilLook <= TimeSpan.Zero)
        {
            await LookAsync().ConfigureAwait(false);
        }
        else if (mayCall && (mustRenew || _queue.HasWrites))
        {
            await _session.WriteAsync().ConfigureAwait(false);
            _failing = _session.UntilRenewal > TimeSpan.Zero ? null : _failing;
            _log.OnSuccess();
        }
        else if ((mayCall || _failing?.Fault.Kind == FaultKind.Full) && await _session.TryReadAsync().ConfigureAwait(false))
        {
            _failing = mayCall ? null : _failing;
        }
        else
        {
            return false;
        }

        return true;
    }

    private async ValueTask IdleAsync()
    {
        var isNeeded = NeedsLease || _session.OwesRecovery;
        var pause = _failing is { Count: > 1 } && (isNeeded || UntilRetry > TimeSpan.Zero || !_queue.IsEmpty) ? UntilRetry
            : isNeeded ? TimeSpan.FromTicks(Math.Min(_session.UntilRenewal.Ticks, UntilLook.Ticks))
            : (TimeSpan?)null;
        if (pause is { } due)
        {
            await _wake.TryWaitAsync(due > TimeSpan.Zero ? due : TimeSpan.Zero, _stop.Token).ConfigureAwait(false);
        }
        else if (!await _wake.TryWaitAsync(IdleBeforeRest, _stop.Token).ConfigureAwait(false))
        {
            _failing = null;
            await _store.RestAsync().ConfigureAwait(false);
            await _wake.WaitAsync(_stop.Token).ConfigureAwait(false);
        }
    }

    /// <summary>Asks about all that the node waits for, in case hints were lost. That takes at most a tenth of the loop's time.</summary>
    private async Task LookAsync()
    {
        var (interests, start) = (Interests.BeginLook(), Stopwatch.GetTimestamp());
        foreach (var index in await _store.LookAsync(interests).ConfigureAwait(false))
        {
            interests[index].Wake();
        }

        _looked = (Stopwatch.GetTimestamp(), 9 * Stopwatch.GetElapsedTime(start));
    }

    private void OnFailure(StoreException fault)
    {
        Log(fault);
        var count = (_failing?.Count ?? 0) + 1;
        _failing = (fault, Stopwatch.GetTimestamp(), fault.Kind == FaultKind.Outage ? count : Math.Max(count, 2));
        _queue.Remove(IsGivenUp).Concat(_session.InDoubt.Where(IsGivenUp)).ToList().ForEach(command => command.Fail(fault));
        _session.OnFailure();
        if (fault.Kind == FaultKind.Lasting)
        {
            // Each waiter then sends a command, and meets the error.
            Interests.BeginLook().ForEach(static interest => interest.Wake());
        }

        bool IsGivenUp(Command command) => fault.Kind == FaultKind.Lasting || (fault.Kind == FaultKind.Full && command.StoresMore) || command.Patience switch
        {
            Patience.Farewell => true,
            Patience.Once => fault.Kind == FaultKind.Full ? !command.OnlyReads : count > 1,
            Patience.Limited => Stopwatch.GetElapsedTime(command.CreatedAt) > _times.Retrying,
            _ => false,
        };
    }

    private void Log(StoreException fault) => _log.OnFailure(fault, (fault.Kind, fault.InnerException?.GetType(), fault.SqlState), fault.IsTransient);
}
