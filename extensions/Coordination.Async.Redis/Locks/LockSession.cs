using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>What a node knows of its holder and waiters of one lock: what to tell lock.lua next, and what its reply means.</summary>
/// <remarks>
/// A change is sent until it is answered, so no renewal goes out without every release that came before it. It does no I/O,
/// and its <see cref="LockLine"/> guards it.
/// </remarks>
internal sealed class LockSession(Link link)
{
    private const int ChangesPerCall = 500;

    // Only lock.lua prolongs the keys themselves.
    private static readonly TimeSpan LongestWithoutCall = TimeSpan.FromHours(1);

    // Each is oldest first. A leaver with no ticket is an entry of an older session, or one that a late command brought back.
    private readonly LinkedList<Ticket> _joining = [];
    private readonly LinkedList<Ticket> _joined = [];
    private readonly Queue<(string Entry, Ticket? Ticket)> _leaving = [];
    private long _lastEntry;
    private long? _failingSince;

    // The server's era when the entries got their scores.
    private Routes.Era _scoredIn;

    // What lock.lua last answered, and when. Null if that cannot be built on.
    private (string Head, long Token, long At)? _seen;

    // The offer that the next call asks to have replaced. As it names the token, a late copy of that call cannot renumber a holder.
    private (string Head, long Token)? _doubted;

    // A new holder may be in the counter alone, where only lock.lua finds it.
    private bool _isNewHold;

    // The call in progress.
    private readonly List<Ticket> _sentJoins = [];
    private int _sentLeaves;
    private long _sentAt;
    private Routes.Era _sentIn;
    private (string Head, long Token)? _sentDoubt;

    public string Id { get; private set; } = link.NewId();

    /// <summary>What callers have yet to be told. It runs their code, so it must run outside the lock.</summary>
    public List<Action> News { get; } = [];

    public bool IsEmpty => _joining.Count + _joined.Count + _leaving.Count == 0;

    public bool IsWaitingForAnother { get; private set; }

    public bool IsHolding => _joined.First?.Value.Lease is not null;

    /// <summary>Whether there is nothing to tell, so that renewal.lua will do.</summary>
    public bool IsQuiet => _joining.Count + _leaving.Count == 0 && _joined.Count > 0 && !_isNewHold
        && _seen is { } seen && Stopwatch.GetElapsedTime(seen.At) < LongestWithoutCall;

    public void Join(Ticket ticket) => _joining.AddLast(ticket.Place);

    public void Leave(Ticket ticket)
    {
        if (ticket.Place.List is not { } list)
        {
            return;
        }

        list.Remove(ticket.Place);
        ticket.Lease?.StopDeadline();
        if (ticket.Entry is null)
        {
            // It never had a lease, so nobody waits for this.
            ticket.End();
        }
        else
        {
            _leaving.Enqueue((ticket.Entry, ticket));
        }
    }

    public void EvictAll() => _joined.Concat(_joining).ToList().ForEach(Evict);

    /// <summary>The arguments of the next call.</summary>
    public RedisValue[] BeginCall(RedisValue channel, Routes.Era era)
    {
        (_sentLeaves, _sentAt) = (Math.Min(_leaving.Count, ChangesPerCall), Stopwatch.GetTimestamp());
        _sentIn = era;
        _scoredIn = _joined.Count == 0 && _joining.First?.Value.Entry is null ? _sentIn : _scoredIn;
        (_sentDoubt, _doubted, _seen, _isNewHold) = (_doubted, null, null, false);
        List<RedisValue> arguments = [channel, Id, link.LeaseMilliseconds, _joined.First?.Value.Entry ?? "", _joined.Last?.Value.Entry ?? "", _sentDoubt?.Token ?? 0];
        using var leavers = _leaving.GetEnumerator();
        for (var i = 0; i < _sentLeaves && leavers.MoveNext(); i++)
        {
            arguments.Add("-" + leavers.Current.Entry);
        }

        for (var place = _joining.First; place is not null && _sentJoins.Count < ChangesPerCall; place = place.Next)
        {
            _sentJoins.Add(place.Value);
            arguments.Add((place.Value.TriesOnce ? "?" : "+") + (place.Value.Entry ??= $"{Id}/{++_lastEntry}"));
        }

        return [.. arguments];
    }

    /// <summary>Gives the time until the next call is due.</summary>
    public TimeSpan OnReply(RedisResult reply)
    {
        _failingSince = null;
        ForgetLeavers(_sentLeaves);
        if (reply.Length == 0)
        {
            StartAfresh();
        }
        else
        {
            OnHead((string)reply[0]!, (long)reply[1]);
        }

        _sentJoins.Clear();
        return _seen is not null && _joining.Count + _leaving.Count == 0 ? Pause((long)reply[2]) : TimeSpan.Zero;
    }

    /// <summary>This session's arguments of renewal.lua. It must be quiet.</summary>
    public RedisValue[] BeginRenewal()
    {
        _sentAt = Stopwatch.GetTimestamp();
        return [Id, _seen!.Value.Head, _seen.Value.Token];
    }

    /// <summary>Takes this session's result of renewal.lua, and gives the time until the next call is due.</summary>
    public TimeSpan OnRenewal(long left)
    {
        if (left > 0)
        {
            _failingSince = null;
            _joined.First?.Value.Lease?.Renew(_sentAt);
        }

        return Pause(left);
    }

    public void OnFailure(Exception error)
    {
        _sentJoins.Clear();
        foreach (var ticket in _joined.Concat(_joining).Where(ticket => ticket.Lease is null && (ticket.TriesOnce || !Link.IsPassing(error))).ToList())
        {
            News.Add(() => _ = ticket.Granted.TrySetException(Errors.Copy(error)) ? ticket.Granted.Task.Exception : null);
            Leave(ticket);
        }

        News.AddRange(_leaving.Select(leaver => leaver.Ticket?.Left).Where(left => left is { Task.IsCompleted: false }).Select(left => (Action)(() => left!.TrySetResult())));
        if (Stopwatch.GetElapsedTime(_failingSince ??= _sentAt) > 2 * link.Lease)
        {
            // The session has expired, so its entries need no more telling.
            StartAfresh();
            ForgetLeavers(_leaving.Count);
            _failingSince = null;
        }
    }

    private TimeSpan Pause(long left) => TimeSpan.FromMilliseconds(Math.Clamp((link.Heartbeat - Stopwatch.GetElapsedTime(_sentAt)).TotalMilliseconds, 0, left));

    private void OnHead(string head, long fencingToken)
    {
        _seen = (head, fencingToken, _sentAt);
        foreach (var ticket in _sentJoins.Where(ticket => ticket.Place.List == _joining))
        {
            _joining.Remove(ticket.Place);
            if (ticket.TriesOnce && ticket.Entry != head)
            {
                News.Add(ticket.Refuse);
            }
            else
            {
                _joined.AddLast(ticket.Place);
            }
        }

        var isOurs = head.StartsWith($"{Id}/", StringComparison.Ordinal);
        var first = isOurs ? _joined.FirstOrDefault(ticket => ticket.Entry == head) : null;
        IsWaitingForAnother = !isOurs && _joined.Count > 0;
        _scoredIn = _sentDoubt is { } doubt && head == doubt.Head && fencingToken > doubt.Token ? _sentIn : _scoredIn;
        if (_joined.First?.Value is { Lease: { } lease } holder && (holder != first || lease.FencingToken != fencingToken))
        {
            Evict(holder);
        }
        else if (first is { Lease: null } && Stopwatch.GetElapsedTime(_sentAt) > link.Times.Stale)
        {
            GiveWay(first);
        }
        else if (first is { Lease: null } && (_scoredIn != _sentIn || _sentIn.IsOver))
        {
            // The token is from before a break, or from another server. The next call asks for a new one.
            (_seen, _doubted) = (null, (head, fencingToken));
        }
        else if (first is not null)
        {
            GrantOrRenew(first, fencingToken);
        }
        else if (isOurs)
        {
            _leaving.Enqueue((head, null));
        }
    }

    /// <summary>The reply was held up for too long to begin a hold on. A node that stays this slow must not block the others.</summary>
    private void GiveWay(Ticket ticket)
    {
        _leaving.Enqueue((ticket.Entry!, null));
        _joined.Remove(ticket.Place);
        ticket.Entry = null;
        if (ticket.TriesOnce)
        {
            News.Add(ticket.Refuse);
        }
        else
        {
            _joining.AddFirst(ticket.Place);
        }
    }

    private void GrantOrRenew(Ticket ticket, long fencingToken)
    {
        if (ticket.Lease is null)
        {
            _joined.Remove(ticket.Place);
            _joined.AddFirst(ticket.Place);
            _isNewHold = true;
            ticket.Lease = new RedisLease(ticket, fencingToken, link.Times, new CancellationTokenSource());
            News.Add(() => ticket.Granted.SetResult(ticket.Lease));
        }

        ticket.Lease.Renew(_sentAt);
    }

    /// <summary>Takes a new id. The holder has lost, and the waiters join again in their old order.</summary>
    private void StartAfresh()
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

        (Id, IsWaitingForAnother, _seen) = (link.NewId(), false, null);
    }

    private void Evict(Ticket ticket)
    {
        ticket.Lease?.Lose();
        Leave(ticket);
    }

    private void ForgetLeavers(int count)
    {
        for (var i = 0; i < count; i++)
        {
            if (_leaving.Dequeue().Ticket is { } ticket)
            {
                News.Add(ticket.End);
            }
        }
    }
}
