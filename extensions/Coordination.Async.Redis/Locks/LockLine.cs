using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>A node's holder and waiters of one lock, which share a session: one call of lock.lua at a time renews them all.</summary>
/// <remarks>A change is sent until it is answered, so no renewal goes out without every release that came before it.</remarks>
internal sealed class LockLine(Link link, Address address) : IPump
{
    private const int ChangesPerCall = 500;

    private readonly RedisKey[] _keys = [address["line"], address["sessions"], address["counter"]];
    private readonly AsyncAutoResetEvent _wake = new();
    private readonly Lock _sync = new();

    // Guarded by _sync. Each list is oldest first. A leaver with no ticket is an entry that a late command brought back.
    private readonly LinkedList<Ticket> _joining = [];
    private readonly LinkedList<Ticket> _joined = [];
    private readonly Queue<(string Entry, Ticket? Ticket)> _leaving = [];

    // These belong to the pump.
    private string _session = link.NewId();
    private long _lastEntry;
    private long? _failingSince;
    private IDisposable? _listening;

    public void Join(Ticket ticket)
    {
        lock (_sync)
        {
            _joining.AddLast(ticket.Place);
        }

        _wake.Set();
    }

    public Task LeaveAsync(Ticket ticket)
    {
        lock (_sync)
        {
            Leave(ticket);
        }

        _wake.Set();
        return ticket.Left.Task;
    }

    public async Task RunAsync(CancellationToken token)
    {
        try
        {
            for (var pause = Timeout.InfiniteTimeSpan; ; pause = await ExchangeAsync().ConfigureAwait(false))
            {
                await _wake.TryWaitAsync(pause, token).ConfigureAwait(false);
            }
        }
        finally
        {
            lock (_sync)
            {
                _joined.Concat(_joining).ToList().ForEach(Evict);
            }

            while (await ExchangeAsync().ConfigureAwait(false) == TimeSpan.Zero)
            {
                // More have yet to leave. After a failure, they expire.
            }

            _listening?.Dispose();
        }
    }

    /// <summary>Gives the time until the next exchange is due.</summary>
    private async Task<TimeSpan> ExchangeAsync()
    {
        List<Ticket> joins;
        List<RedisValue> arguments;
        int leaves;
        lock (_sync)
        {
            if (_joining.Count + _joined.Count + _leaving.Count == 0)
            {
                return Timeout.InfiniteTimeSpan;
            }

            (joins, leaves) = ([.. _joining.Take(ChangesPerCall)], Math.Min(_leaving.Count, ChangesPerCall));
            joins.ForEach(ticket => ticket.Entry ??= FormattableString.Invariant($"{_session}/{++_lastEntry}"));
            arguments =
            [
                link.Channel(address), _session, link.LeaseMilliseconds, _joined.First?.Value.Entry ?? "", _joined.Last?.Value.Entry ?? "",
                .. _leaving.Take(leaves).Select(leaver => $"-{leaver.Entry}"),
                .. joins.Select(ticket => $"{(ticket.TriesOnce ? '?' : '+')}{ticket.Entry}"),
            ];
        }

        var sentAt = Stopwatch.GetTimestamp();
        try
        {
            var reply = await link.Database.ScriptEvaluateAsync(Scripts.Lock, _keys, [.. arguments]).ConfigureAwait(false);
            lock (_sync)
            {
                _failingSince = null;
                ForgetLeavers(leaves);
                return reply.Length == 0 ? StartNewSession() : OnReply(joins, sentAt, (string)reply[0]!, (long)reply[1], TimeSpan.FromMilliseconds((long)reply[2]));
            }
        }
        catch (Exception error)
        {
            lock (_sync)
            {
                OnFailure(error, _failingSince ??= sentAt);
                return link.RetryDelay;
            }
        }
    }

    // Everything below needs _sync.

    private TimeSpan OnReply(List<Ticket> joins, long sentAt, string head, long fencingToken, TimeSpan headExpiry)
    {
        foreach (var ticket in joins.Where(ticket => ticket.Place.List == _joining))
        {
            _joining.Remove(ticket.Place);
            if (ticket.TriesOnce && ticket.Entry != head)
            {
                ticket.Granted.SetResult(null);
                ticket.End();
            }
            else
            {
                _joined.AddLast(ticket.Place);
            }
        }

        var isOurs = head.StartsWith($"{_session}/", StringComparison.Ordinal);
        var first = isOurs ? _joined.FirstOrDefault(ticket => ticket.Entry == head) : null;
        if (_joined.First?.Value is { Lease: { } lease } holder && (holder != first || lease.FencingToken != fencingToken))
        {
            Evict(holder);
        }
        else if (first is not null)
        {
            if (!TryGrant(first, fencingToken, sentAt))
            {
                return TimeSpan.Zero;
            }
        }
        else if (isOurs)
        {
            _leaving.Enqueue((head, null));
        }
        else if (_joined.Count > 0 && _listening is null)
        {
            // The turn may have been announced just before.
            _listening = link.Listen(address, _session, _wake);
            return TimeSpan.Zero;
        }

        var renewal = link.Heartbeat - Stopwatch.GetElapsedTime(sentAt);
        return _joining.Count + _leaving.Count > 0 || renewal < TimeSpan.Zero ? TimeSpan.Zero : renewal < headExpiry ? renewal : headExpiry;
    }

    /// <summary>Grants or renews. False if the reply was held up for too long to begin a hold on.</summary>
    private bool TryGrant(Ticket ticket, long fencingToken, long sentAt)
    {
        if (ticket.Lease is null && Stopwatch.GetElapsedTime(sentAt) > link.Lease / 2)
        {
            return false;
        }

        _joined.Remove(ticket.Place);
        _joined.AddFirst(ticket.Place);
        (ticket.Lease ??= new RedisLease(ticket, fencingToken, link.Lease, new CancellationTokenSource())).Renew(sentAt);
        ticket.Granted.TrySetResult(ticket.Lease);
        return true;
    }

    private void OnFailure(Exception error, long since)
    {
        foreach (var ticket in _joined.Concat(_joining).Where(ticket => ticket.Lease is null && (ticket.TriesOnce || !Link.IsPassing(error))).ToList())
        {
            ticket.Granted.SetException(error);
            _ = ticket.Granted.Task.Exception;
            Leave(ticket);
        }

        foreach (var (_, ticket) in _leaving)
        {
            ticket?.Left.TrySetResult();
        }

        if (Stopwatch.GetElapsedTime(since) > 2 * link.Lease)
        {
            // The session has expired, so its entries need no more telling.
            StartNewSession();
            ForgetLeavers(_leaving.Count);
            _failingSince = null;
        }
    }

    /// <summary>The holder has lost, and the waiters join again in their old order.</summary>
    private TimeSpan StartNewSession()
    {
        if (_joined.First?.Value is { Lease: not null } holder)
        {
            Evict(holder);
        }

        while (_joined.Last is { } place)
        {
            _joined.Remove(place);
            _joining.AddFirst(place);
        }

        foreach (var ticket in _joining.Where(ticket => ticket.Entry is not null))
        {
            _leaving.Enqueue((ticket.Entry!, null));
            ticket.Entry = null;
        }

        _listening?.Dispose();
        (_session, _listening) = (link.NewId(), null);
        return TimeSpan.Zero;
    }

    private void Evict(Ticket ticket)
    {
        ticket.Lease?.Lose();
        Leave(ticket);
    }

    private void Leave(Ticket ticket)
    {
        if (ticket.Place.List is not { } list)
        {
            return;
        }

        list.Remove(ticket.Place);
        ticket.Lease?.StopDeadline();
        if (ticket.Entry is null)
        {
            ticket.End();
        }
        else
        {
            _leaving.Enqueue((ticket.Entry, ticket));
        }
    }

    private void ForgetLeavers(int count)
    {
        for (var i = 0; i < count; i++)
        {
            _leaving.Dequeue().Ticket?.End();
        }
    }
}
