using System.Diagnostics;

namespace Coordination.Async.Redis;

/// <summary>What a node knows of its holders and waiters of one lock or semaphore: what to tell the script next, and what its reply means.</summary>
/// <remarks>
/// A change is sent until it is answered, so no renewal goes out without every release that came before it. It does no I/O,
/// and its <see cref="LockLine"/> guards it.
/// </remarks>
/// <param name="link">The node's connection.</param>
/// <param name="script">Its reply is empty, or begins with the first member of the first key, that member's score, and the milliseconds until the next look.</param>
/// <param name="keys">The script's keys. The first two are also those of renewal.lua.</param>
internal abstract class LineSession(Link link, string script, RedisKey[] keys)
{
    private const int ChangesPerCall = 500;

    // Renewals do not prolong the keys themselves.
    private static readonly TimeSpan LongestWithoutCall = TimeSpan.FromHours(1);

    // Each is oldest first. A leaver with no ticket is an entry of an older session, or one that a late command brought back.
    private readonly LinkedList<Ticket> _joining = [];
    private readonly Queue<(string Entry, Ticket? Ticket)> _leaving = [];
    private long _lastEntry;
    private long _renewedAt;
    private long? _failingSince;

    // What the script last answered, and when. Null if that cannot be built on.
    private (string Head, long Token, long At)? _seen;

    // The call in progress.
    private readonly List<Ticket> _sentJoins = [];
    private int _sentLeaves;
    private long _sentAt;

    public string Script => script;

    public RedisKey[] Keys => keys;

    public string Id { get; private set; } = link.NewId();

    /// <summary>What callers have yet to be told. It runs their code, so it must run outside the lock.</summary>
    public List<Action> News { get; } = [];

    public bool IsEmpty => _joining.Count + JoinedCount + _leaving.Count == 0;

    public bool IsWaitingForAnother { get; protected set; }

    public bool IsHolding => Holders.Count > 0;

    /// <summary>Whether there is nothing to tell, so that renewal.lua will do.</summary>
    public virtual bool IsQuiet => _joining.Count + _leaving.Count == 0 && JoinedCount > 0
        && _seen is { } seen && Stopwatch.GetElapsedTime(seen.At) < LongestWithoutCall;

    /// <summary>Those that have a lease, oldest first.</summary>
    protected LinkedList<Ticket> Holders { get; } = [];

    /// <summary>The others that Redis has, oldest first.</summary>
    protected LinkedList<Ticket> Waiters { get; } = [];

    protected int JoinedCount => Holders.Count + Waiters.Count;

    protected IEnumerable<string> Leavers => _leaving.Select(leaver => leaver.Entry);

    /// <summary>Whether the call that is being made leaves some leavers for the next.</summary>
    protected bool HasUnsentLeavers => _leaving.Count > _sentLeaves;

    /// <summary>The server's era when the entries got their tokens.</summary>
    protected Routes.Era ScoredIn { get; set; }

    /// <summary>The server's era when the call in progress began.</summary>
    protected Routes.Era SentIn { get; private set; }

    /// <summary>Whether the reply was held up for too long to begin a hold on.</summary>
    protected bool IsStale => Stopwatch.GetElapsedTime(_sentAt) > link.Times.Stale;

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

    public void EvictAll() => Holders.Concat(Waiters).Concat(_joining).ToList().ForEach(Evict);

    /// <summary>The arguments of the next call.</summary>
    public RedisValue[] BeginCall(RedisValue channel, Routes.Era era)
    {
        (_sentLeaves, _sentAt) = (Math.Min(_leaving.Count, ChangesPerCall), Stopwatch.GetTimestamp());
        (SentIn, _seen) = (era, null);
        ScoredIn = JoinedCount == 0 && _joining.First?.Value.Entry is null ? SentIn : ScoredIn;
        var arguments = new List<RedisValue>(9) { channel, Id, link.LeaseMilliseconds };
        Describe(arguments);
        using var leavers = _leaving.GetEnumerator();
        for (var i = 0; i < _sentLeaves && leavers.MoveNext(); i++)
        {
            arguments.Add("-" + leavers.Current.Entry);
        }

        for (var place = _joining.First; place is not null && _sentJoins.Count < ChangesPerCall; place = place.Next)
        {
            _sentJoins.Add(place.Value);
            arguments.Add((place.Value.TriesOnce ? "?" : "+") + (place.Value.Entry ??= NameEntry(place.Value, ++_lastEntry)));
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
            var (head, token) = ((string)reply[0]!, (long)reply[1]);
            _seen = (head, token, _sentAt);
            OnAnswer(head, token, reply);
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
            RenewHolders();
        }

        return Pause(left);
    }

    public void OnFailure(Exception error)
    {
        _sentJoins.Clear();
        foreach (var ticket in Waiters.Concat(_joining).Where(ticket => ticket.TriesOnce || !Link.IsPassing(error)).ToList())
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

    /// <summary>Adds the script's arguments between the lease and the changes.</summary>
    protected abstract void Describe(List<RedisValue> arguments);

    /// <summary>A new entry, which must begin with <see cref="Id"/> and a slash.</summary>
    protected abstract string NameEntry(Ticket ticket, long number);

    /// <summary>Takes a reply that is not empty, with its first two parts. It must begin with <see cref="SettleJoins"/>.</summary>
    protected abstract void OnAnswer(string head, long token, RedisResult reply);

    /// <summary>Makes waiters of those who were sent, and refuses those who tried once and did not get in.</summary>
    protected void SettleJoins<TState>(TState state, Func<TState, string, bool> isAdmitted)
    {
        foreach (var ticket in _sentJoins.Where(ticket => ticket.Place.List == _joining))
        {
            _joining.Remove(ticket.Place);
            if (ticket.TriesOnce && !isAdmitted(state, ticket.Entry!))
            {
                News.Add(ticket.Refuse);
            }
            else
            {
                Waiters.AddLast(ticket.Place);
            }
        }
    }

    /// <summary>Makes the next call follow at once.</summary>
    protected void AskAgain() => _seen = null;

    /// <summary>Gives up an entry that no ticket has.</summary>
    protected void Disown(string entry) => _leaving.Enqueue((entry, null));

    /// <summary>Gives back a stale grant. A node that stays this slow must not block the others.</summary>
    protected void GiveWay(Ticket ticket)
    {
        Disown(ticket.Entry!);
        Waiters.Remove(ticket.Place);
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

    protected void Grant(Ticket ticket, long fencingToken)
    {
        Waiters.Remove(ticket.Place);
        Holders.AddLast(ticket.Place);
        ticket.Lease = new RedisLease(ticket, fencingToken, link.Times, new CancellationTokenSource());
        ticket.Lease.Renew(_sentAt);
        News.Add(() => ticket.Granted.SetResult(ticket.Lease));
    }

    /// <summary>Several holders' deadlines are not moved for a small gain, or each call would cost as much as there are holders.</summary>
    protected void RenewHolders()
    {
        if (Holders.Count > 1 && Stopwatch.GetElapsedTime(_renewedAt, _sentAt) < link.Heartbeat / 16)
        {
            return;
        }

        _renewedAt = _sentAt;
        foreach (var holder in Holders)
        {
            holder.Lease!.Renew(_sentAt);
        }
    }

    protected void Evict(Ticket ticket)
    {
        ticket.Lease?.Lose();
        Leave(ticket);
    }

    private TimeSpan Pause(long left) => TimeSpan.FromMilliseconds(Math.Clamp((link.Heartbeat - Stopwatch.GetElapsedTime(_sentAt)).TotalMilliseconds, 0, left));

    /// <summary>Takes a new id. The holders have lost, and the waiters join again in their old order.</summary>
    private void StartAfresh()
    {
        while (Holders.First is { } holder)
        {
            Evict(holder.Value);
        }

        while (Waiters.Last is { } place)
        {
            Waiters.Remove(place);
            _joining.AddFirst(place);
        }

        foreach (var ticket in _joining.Where(ticket => ticket.Entry is not null))
        {
            Disown(ticket.Entry!);
            ticket.Entry = null;
        }

        (Id, IsWaitingForAnother, _seen) = (link.NewId(), false, null);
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
