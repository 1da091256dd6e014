using System.Diagnostics;
using System.Globalization;

namespace Coordination.Async.Stores;

/// <summary>A place in a lock's line. Its token is also its fencing token.</summary>
internal sealed class Place(SqlAddress address, long token)
{
    public SqlAddress Address => address;

    public long Token => token;

    /// <summary>Set when it may have been granted, and when it is gone.</summary>
    public AsyncAutoResetEvent Woken { get; } = new();

    /// <summary>Null unless it had to wait. Guarded by its <see cref="Holdings"/>, as is the next.</summary>
    public Interest? Interest { get; set; }

    /// <summary>Null until a caller holds it.</summary>
    public CancellationTokenSource? Lost { get; set; }
}

/// <summary>An item that this node has taken.</summary>
internal sealed class Claim(SqlAddress address, long id, int attempt, byte[] payload)
{
    public SqlAddress Address => address;

    public long Id => id;

    public int Attempt => attempt;

    public byte[] Payload => payload;
}

/// <summary>The places and items that a node knows it has, and the one deadline at which all its holders count as lost.</summary>
/// <remarks>Only answers add to it. Whatever the store has beyond it, a recovery gives back.</remarks>
internal sealed class Holdings
{
    private readonly LeaseTimes _times;
    private readonly FaultLog _log;
    private readonly Action<Place> _leave;
    private readonly LeaseAlarm _deadline;
    private readonly Lock _sync = new();

    // Guarded by _sync.
    private readonly Dictionary<long, Place> _places = [];
    private readonly Dictionary<long, Claim> _claims = [];
    private long _renewedAt;
    private bool _isDeadlineSet;
    private bool _isClosed;

    /// <param name="times">The node's lease.</param>
    /// <param name="log">Hears of each loss.</param>
    /// <param name="leave">Takes a place out of its line.</param>
    public Holdings(LeaseTimes times, FaultLog log, Action<Place> leave) => (_times, _log, _leave, _deadline) = (times, log, leave, new LeaseAlarm(OnDeadline));

    public bool Any
    {
        get
        {
            lock (_sync)
            {
                return _places.Count + _claims.Count > 0;
            }
        }
    }

    public (long[] Places, long[] Items) Snapshot()
    {
        lock (_sync)
        {
            return ([.. _places.Keys], [.. _claims.Keys]);
        }
    }

    public void Add(Place place)
    {
        lock (_sync)
        {
            _places[place.Token] = place;
        }
    }

    public void Add(Claim claim)
    {
        lock (_sync)
        {
            _claims[claim.Id] = claim;
        }
    }

    public bool Has(Claim claim)
    {
        lock (_sync)
        {
            return !_isClosed && _claims.GetValueOrDefault(claim.Id) == claim;
        }
    }

    /// <summary>False if it was gone already.</summary>
    public bool Remove(Place place)
    {
        lock (_sync)
        {
            place.Interest?.Dispose();
            return _places.Remove(place.Token);
        }
    }

    /// <inheritdoc cref="Remove(Place)"/>
    public bool Remove(Claim claim)
    {
        lock (_sync)
        {
            return Has(claim) && _claims.Remove(claim.Id);
        }
    }

    /// <summary>Begins the hold of a place that has been granted. Null if it is gone, or too little of the lease is left.</summary>
    public CancellationToken? TryHold(Place place)
    {
        lock (_sync)
        {
            var age = Stopwatch.GetElapsedTime(_renewedAt);
            if (_isClosed || age > _times.Stale || !_places.ContainsKey(place.Token))
            {
                return null;
            }

            if (!_isDeadlineSet)
            {
                _isDeadlineSet = true;
                _deadline.Set(_times.Safe - age);
            }

            place.Interest?.Dispose();
            return (place.Lost = new CancellationTokenSource()).Token;
        }
    }

    /// <param name="sentAt">When the transaction that renewed the lease was sent.</param>
    public void Renew(long sentAt)
    {
        lock (_sync)
        {
            _renewedAt = sentAt;
        }
    }

    /// <summary>Forgets what the store no longer has. Its holders have lost, and its waiters join again.</summary>
    public void KeepOnly(IEnumerable<long> places, IEnumerable<long> items)
    {
        lock (_sync)
        {
            foreach (var place in _places.Keys.Except(places).Order().Select(token => _places[token]).ToList())
            {
                Remove(place);
                Lose(place);
                place.Woken.Set();
            }

            foreach (var claim in _claims.Keys.Except(items).Select(id => _claims[id]).ToList())
            {
                _claims.Remove(claim.Id);
                _log.OnDeliveryLost(claim.Address.Label, claim.Id.ToString(CultureInfo.InvariantCulture));
            }
        }
    }

    /// <summary>Tells every holder that it has lost.</summary>
    public void Close()
    {
        lock (_sync)
        {
            _isClosed = true;
            _deadline.Stop();
            _places.Values.ToList().ForEach(Lose);
        }
    }

    /// <summary>Needs _sync. The token's callbacks run on the pool.</summary>
    private void Lose(Place place)
    {
        if (place.Lost is { IsCancellationRequested: false } lost)
        {
            CoordinationDiagnostics.ReportIfFails(lost.CancelAsync());
            if (!_isClosed)
            {
                _log.OnLost(place.Address.Label, place.Token);
            }
        }
    }

    /// <summary>Renewals do not move the alarm, so it mostly rings only to be set again.</summary>
    private void OnDeadline()
    {
        lock (_sync)
        {
            var held = _places.Values.Where(static place => place.Lost is { IsCancellationRequested: false });
            var left = _times.Safe - Stopwatch.GetElapsedTime(_renewedAt);
            _isDeadlineSet = left > TimeSpan.Zero && held.Any();
            if (_isDeadlineSet)
            {
                _deadline.Set(left);
            }
            else if (held.ToList() is [_, ..] lost)
            {
                // A lost hold leaves when its lease is over, or a connection that came back would go on renewing it.
                lost.ForEach(Lose);
                _ = Task.Delay(_times.Lease - _times.Safe).ContinueWith(_ => lost.ForEach(_leave), TaskScheduler.Default);
            }
        }
    }
}
