namespace Coordination.Async.Redis;

/// <summary>Makes a <see cref="LockSession"/>'s calls, one at a time: after each change, hint and heartbeat.</summary>
/// <remarks>A call is sent from the thread that needs it, and its caller resumes on the thread of the reply, as a hop costs a tenth of a round trip.</remarks>
internal sealed class LockLine : IPump, IAsyncDisposable
{
    private readonly Link _link;
    private readonly Address _address;
    private readonly RedisKey[] _keys;
    private readonly RedisValue _channel;
    private readonly Timer _nextCall;
    private readonly Lock _sync = new();

    // Counts the call in progress.
    private readonly AsyncCountdownEvent _calls = new();

    // Guarded by _sync.
    private readonly LockSession _session;
    private (string Session, IDisposable Listener)? _listening;
    private bool _mustCallAgain;
    private bool _isClosed;

    public LockLine(Link link, Address address)
    {
        (_link, _address, _channel, _session) = (link, address, link.Channel(address), new LockSession(link));
        _keys = [address["line"], address["sessions"], address["counter"]];
        _nextCall = Timers.Create(static self => ((LockLine)self!).Call(), this);
    }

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

    private void Call()
    {
        RedisValue[] arguments;
        lock (_sync)
        {
            _mustCallAgain = _calls.CurrentCount > 0;
            if (_mustCallAgain || _session.IsEmpty)
            {
                return;
            }

            _calls.AddCount();
            arguments = _session.BeginCall(_channel);
        }

        _ = ExchangeAsync(arguments);
    }

    private async Task ExchangeAsync(RedisValue[] arguments)
    {
        var call = _link.RunScriptAsync(_address, Scripts.Lock, _keys, arguments, isUrgent: true);
        await ((Task)call).ConfigureAwait(ConfigureAwaitOptions.ForceYielding | ConfigureAwaitOptions.SuppressThrowing);
        Action[] news;
        RedisValue[]? next = null;
        lock (_sync)
        {
            var pause = call.IsCompletedSuccessfully ? OnReply(call.Result) : OnFailure(call.Exception?.InnerException ?? new TaskCanceledException());
            news = [.. _session.News];
            _session.News.Clear();
            if (pause == TimeSpan.Zero && !_session.IsEmpty)
            {
                (next, _mustCallAgain) = (_session.BeginCall(_channel), false);
            }
            else
            {
                _calls.Signal();
                _ = _isClosed || _session.IsEmpty || _nextCall.Change(pause, Timeout.InfiniteTimeSpan);
            }
        }

        _ = next is null ? null : ExchangeAsync(next);

        // Callers may block, so only the last one gets this thread.
        Array.ForEach(news.Length > 1 ? news[..^1] : [], tell => ThreadPool.UnsafeQueueUserWorkItem(static tell => tell(), tell, preferLocal: false));
        news.LastOrDefault()?.Invoke();
    }

    // These need _sync, and give the time until the next call.

    private TimeSpan OnReply(RedisResult reply)
    {
        var pause = _session.OnReply(reply);
        if (_session.IsWaitingForAnother && _listening?.Session != _session.Id && !_isClosed)
        {
            // The turn may have been announced just before.
            _listening?.Listener.Dispose();
            (_listening, _mustCallAgain) = ((_session.Id, _link.Listen(_address, _session.Id, Call)), true);
        }

        return _mustCallAgain ? TimeSpan.Zero : pause;
    }

    private TimeSpan OnFailure(Exception error)
    {
        _session.OnFailure(error);
        return _link.RetryDelay;
    }
}
