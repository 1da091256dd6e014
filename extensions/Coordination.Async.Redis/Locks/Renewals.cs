namespace Coordination.Async.Redis;

/// <summary>Renews a node's quiet locks and semaphores together: those that fall due within a moment of each other share calls of renewal.lua.</summary>
/// <remarks>A script's keys must share a cluster slot, so in a cluster only those locks go together.</remarks>
internal sealed class Renewals : IDisposable
{
    private const int LocksPerCall = 250;

    private readonly Link _link;
    private readonly ITimer _flush;
    private readonly Lock _sync = new();

    // Guarded by _sync.
    private List<LockLine> _due = [];
    private bool _isClosed;

    // Set when a proxy that passes for one server refuses keys of several slots.
    private volatile bool _mustGoAlone;

    public Renewals(Link link, TimeProvider timers) => (_link, _flush) = (link, Timers.Create(timers, static self => ((Renewals)self!).Flush(), this));

    public void Add(LockLine line)
    {
        lock (_sync)
        {
            _due.Add(line);
            if (_due.Count == 1 && !_isClosed)
            {
                _flush.Change(_link.RetryDelay / 10, Timeout.InfiniteTimeSpan);
            }
        }
    }

    public void Dispose()
    {
        lock (_sync)
        {
            _isClosed = true;
            _flush.Dispose();
        }
    }

    private void Flush()
    {
        List<LockLine> due;
        lock (_sync)
        {
            (due, _due) = (_due, []);
        }

        var renewals = due.Select(line => line.BeginRenewal()).OfType<Renewal>().OrderByDescending(renewal => renewal.IsHolding);
        foreach (var batch in renewals.GroupBy(renewal => _link.Routes.SlotOf(renewal.LineKey)).SelectMany(slot => slot.Chunk(_mustGoAlone ? 1 : LocksPerCall)))
        {
            _ = SendAsync(batch);
        }
    }

    private async Task SendAsync(Renewal[] batch)
    {
        var (results, passing) = (new long[batch.Length], default(Exception));
        try
        {
            RedisKey[] keys = [.. batch.SelectMany(renewal => new[] { renewal.LineKey, renewal.SessionsKey })];
            RedisValue[] arguments = [_link.LeaseMilliseconds, .. batch.SelectMany(renewal => renewal.Arguments)];
            results = (long[])(await _link.RunScriptAsync(batch[0].Line.Address, Scripts.Renewal, keys, arguments, isUrgent: true).ConfigureAwait(false))!;
        }
        catch (Exception error)
        {
            // An error that will last may belong to one lock, so each finds out with a call of its own.
            passing = Errors.IsPassing(error) ? error : null;
            _mustGoAlone |= error is RedisServerException { Kind: RedisErrorKind.CrossSlot };
        }

        for (var i = 0; i < batch.Length; i++)
        {
            batch[i].Line.EndRenewal(results[i], passing);
        }
    }
}

/// <summary>One lock's share of a call of renewal.lua.</summary>
internal sealed record Renewal(LockLine Line, RedisKey LineKey, RedisKey SessionsKey, RedisValue[] Arguments, bool IsHolding);
