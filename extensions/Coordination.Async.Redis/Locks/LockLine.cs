namespace Coordination.Async.Redis;

/// <summary>Makes a <see cref="LineSession"/>'s calls, one at a time: after each change, hint and heartbeat. A heartbeat with nothing to tell goes through <see cref="Renewals"/>.</summary>
/// <remarks>A call is sent from the thread that needs it, and its caller resumes on the thread of the reply, as a hop costs a tenth of a round trip.</remarks>
internal sealed class LockLine : IPump, IAsyncDisposable
{
    private readonly Link _link;
    private readonly Renewals _renewals;
    private readonly RedisValue _channel;
    private readonly ITimer _nextCall;
    private readonly Lock _sync = new();

    // Counts the call in progress.
    private readonly AsyncCountdownEvent _calls = new();

    // Guarded by _sync.
    private readonly LineSession _session;
    private (string Session, IDisposable Listener)? _listening;
    private bool _mustCallAgain;
    private bool _isClosed;

    public LockLine(Link link, Address address, LineSession session, Renewals renewals, TimeProvider timers)
    {
        (_link, Address, _renewals, _channel, _session) = (link, address, renewals, link.Channel(address), session);
        _nextCall = Timers.Create(timers, static self => ((LockLine)self!).OnTimer(), this);
    }

    public Address Address { get; }

    /// <summary>It needs no loop of its own.</summary>
    public Task RunAsync(CancellationToken token) => Task.CompletedTask;

    public void Join(Ticket ticket)
    {
        lock (_sync)
        {
            if (!_isClosed)
            {
                _session.Join(ticket);
            }
        }

        Call();
    }

    public Task LeaveAsync(Ticket ticket)
    {
        lock (_sync)
        {
            _session.Leave(ticket);
        }

        Call();
        return ticket.Left.Task;
    }

    /// <summary>Gives back all that is left. If a call fails, the rest expires.</summary>
    public async ValueTask DisposeAsync()
    {
        lock (_sync)
        {
            _isClosed = true;
            _session.EvictAll();
            _listening?.Listener.Dispose();
            _nextCall.Dispose();
        }

        Call();
        await _calls.WaitAsync().ConfigureAwait(false);
    }

    public void LogLoss(long fencingToken)
    {
        if (!_link.Disposing.IsCancellationRequested)
        {
            _link.Log.OnLost(Address, fencingToken);
        }
    }

    /// <summary>Starts a call that <see cref="EndRenewal"/> must end. Null if the line has more to tell, which it then does itself.</summary>
    public Renewal? BeginRenewal()
    {
        lock (_sync)
        {
            if (_calls.CurrentCount > 0)
            {
                return null;
            }

            if (_session.IsQuiet)
            {
                _calls.AddCount();
                _mustCallAgain = false;
                return new Renewal(this, _session.Keys[0], _session.Keys[1], _session.BeginRenewal(), _session.IsHolding);
            }
        }

        Call();
        return null;
    }

    /// <param name="left">The line's result of renewal.lua.</param>
    /// <param name="error">A passing error, in place of that.</param>
    public void EndRenewal(long left, Exception? error) => EndCall(() =>
    {
        var pause = error is null ? _session.OnRenewal(left) : OnFailure(error);
        return _mustCallAgain ? TimeSpan.Zero : pause;
    }, mayBlock: false);

    private void OnTimer()
    {
        bool isQuiet;
        lock (_sync)
        {
            isQuiet = _session.IsQuiet;
        }

        if (isQuiet)
        {
            _renewals.Add(this);
        }
        else
        {
            Call();
        }
    }

    private void Call()
    {
        Request request;
        lock (_sync)
        {
            _mustCallAgain = _calls.CurrentCount > 0;
            if (_mustCallAgain || _session.IsEmpty)
            {
                return;
            }

            _calls.AddCount();
            request = BeginCall();
        }

        _ = ExchangeAsync(request);
    }

    private async Task ExchangeAsync(Request request)
    {
        var call = _link.RunScriptAsync(Address, _session.Script, _session.Keys, request.Arguments, isUrgent: request.IsHolding, lanes: request.Lanes);
        await ((Task)call).ConfigureAwait(ConfigureAwaitOptions.ForceYielding | ConfigureAwaitOptions.SuppressThrowing);
        EndCall(() => call.IsCompletedSuccessfully ? OnReply(call.Result) : OnFailure(call.Exception?.InnerException ?? new TaskCanceledException()), mayBlock: true);
    }

    /// <param name="apply">Tells the session how the call went, under the lock, and gives the time until the next.</param>
    /// <param name="mayBlock">Whether a caller may resume on this thread.</param>
    private void EndCall(Func<TimeSpan> apply, bool mayBlock)
    {
        Action[] news;
        Request? next = null;
        lock (_sync)
        {
            var pause = apply();
            news = [.. _session.News];
            _session.News.Clear();
            if (pause == TimeSpan.Zero && !_session.IsEmpty)
            {
                (next, _mustCallAgain) = (BeginCall(), false);
            }
            else
            {
                _calls.Signal();
                _ = _isClosed || _session.IsEmpty || _nextCall.Change(pause, Timeout.InfiniteTimeSpan);
            }
        }

        _ = next is { } request ? ExchangeAsync(request) : null;

        // Callers may block, so only the last one gets this thread.
        var last = mayBlock ? news.LastOrDefault() : null;
        Array.ForEach(last is null ? news : news[..^1], tell => ThreadPool.UnsafeQueueUserWorkItem(static tell => tell(), tell, preferLocal: false));
        last?.Invoke();
    }

    /// <summary>Needs _sync.</summary>
    private Request BeginCall()
    {
        var lanes = _link.Routes.To(_session.Keys[0]);
        return new Request(_session.BeginCall(_channel, lanes.Era), _session.IsHolding, lanes);
    }

    // These need _sync, and give the time until the next call.

    private TimeSpan OnReply(RedisResult reply)
    {
        var pause = _session.OnReply(reply);
        if (_session.IsWaitingForAnother && _listening?.Session != _session.Id && !_isClosed)
        {
            // The turn may have been announced just before.
            _listening?.Listener.Dispose();
            (_listening, _mustCallAgain) = ((_session.Id, _link.Listen(Address, _session.Id, Call, hasOwnTimer: true)), true);
        }

        return _mustCallAgain ? TimeSpan.Zero : pause;
    }

    private TimeSpan OnFailure(Exception error)
    {
        _session.OnFailure(error);
        return _link.RetryDelay;
    }

    private readonly record struct Request(RedisValue[] Arguments, bool IsHolding, Routes.Lanes Lanes);
}
