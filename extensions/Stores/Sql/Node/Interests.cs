using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Coordination.Async.Stores;

internal enum InterestKind : short
{
    /// <summary>Wakes if the place whose token is the hint has been granted.</summary>
    Place,

    /// <summary>Wakes if the key has an item that is due.</summary>
    Items,

    /// <summary>Wakes if the value or trigger is not as it was seen.</summary>
    Cell,
}

/// <summary>Something that a node waits for. Disposing it ends that.</summary>
internal sealed class Interest(Interests owner, InterestKind kind, SqlAddress address, long hint, Action wake) : IDisposable
{
    public InterestKind Kind => kind;

    public byte[] Key { get; } = address.Key;

    public long Hint => hint;

    /// <summary>A cell's version and digest at its last reading. Only the node's <see cref="Exchange"/> reads and writes it.</summary>
    public (long Version, long Digest) Seen { get; set; }

    public void Wake() => wake();

    public void Dispose() => owner.Remove(this);
}

/// <summary>All that a node waits for, and the hints that have come for it. However much that is, the store has one listener.</summary>
/// <remarks>Hints are delivered between batches. So one that comes before the answer that it follows from still finds its interest.</remarks>
/// <param name="wakeExchange">Called when there is something to deliver, or a new interest.</param>
internal sealed class Interests(Action wakeExchange) : IHintSink
{
    private const int MostPendingHints = 10_000;
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(5);

    private readonly AsyncAutoResetEvent _added = new();
    private readonly Lock _sync = new();

    // Guarded by _sync.
    private readonly Dictionary<long, List<Interest>> _byHint = [];
    private readonly HashSet<long> _pending = [];
    private long _lastAdded;
    private long _lastRemoved;

    private volatile bool _mustLook;
    private volatile bool _isDeaf;

    public bool Any
    {
        get
        {
            lock (_sync)
            {
                return _byHint.Count > 0;
            }
        }
    }

    public bool IsWanted => Any || Stopwatch.GetElapsedTime(Interlocked.Read(ref _lastRemoved)) < Linger;

    /// <summary>
    /// How long after the last <see cref="BeginLook"/> the next is due. Null unless hints may have been lost. Where none come at all, it is short
    /// just after a wait has begun, as most waits are short.
    /// </summary>
    public TimeSpan? BetweenLooks => _mustLook ? TimeSpan.Zero
        : _isDeaf ? TimeSpan.FromMilliseconds(Math.Clamp(Stopwatch.GetElapsedTime(Interlocked.Read(ref _lastAdded)).TotalMilliseconds / 2, 2, 100))
        : null;

    public Interest Add(InterestKind kind, SqlAddress address, long hint, Action wake)
    {
        var interest = new Interest(this, kind, address, hint, wake);
        bool isFirst;
        lock (_sync)
        {
            isFirst = _byHint.Count == 0;
            Interlocked.Exchange(ref _lastAdded, Stopwatch.GetTimestamp());
            (CollectionsMarshal.GetValueRefOrAddDefault(_byHint, hint, out _) ??= []).Add(interest);
        }

        if (isFirst)
        {
            _added.Set();
            wakeExchange();
        }

        return interest;
    }

    public void Remove(Interest interest)
    {
        lock (_sync)
        {
            if (_byHint.TryGetValue(interest.Hint, out var same) && same.Remove(interest) && same.Count == 0)
            {
                _byHint.Remove(interest.Hint);
                Interlocked.Exchange(ref _lastRemoved, Stopwatch.GetTimestamp());
            }
        }
    }

    /// <summary>Runs the store's listener whenever there is something to listen for.</summary>
    public async Task ListenAsync(ISqlStore store, CancellationToken token)
    {
        while (true)
        {
            await _added.WaitAsync(token).ConfigureAwait(false);
            await store.ListenAsync(this, token).ConfigureAwait(false);
        }
    }

    public void OnListening(bool isListening)
    {
        _isDeaf = !isListening;
        OnHintsMayBeLost();
    }

    public void OnHint(long hint)
    {
        lock (_sync)
        {
            if (_pending.Count < MostPendingHints)
            {
                _pending.Add(hint);
            }
            else
            {
                _mustLook = true;
            }
        }

        wakeExchange();
    }

    public void OnHintsMayBeLost()
    {
        _mustLook = true;
        wakeExchange();
    }

    /// <param name="own">Hints of this node's last transaction.</param>
    public void Deliver(IEnumerable<long> own)
    {
        List<Interest>? woken = null;
        lock (_sync)
        {
            _pending.UnionWith(own);
            foreach (var hint in _pending)
            {
                if (_byHint.TryGetValue(hint, out var same))
                {
                    (woken ??= []).AddRange(same);
                }
            }

            _pending.Clear();
        }

        woken?.ForEach(static interest => interest.Wake());
    }

    /// <summary>Gives them all.</summary>
    public List<Interest> BeginLook()
    {
        _mustLook = false;
        lock (_sync)
        {
            return [.. _byHint.Values.SelectMany(static same => same)];
        }
    }
}
