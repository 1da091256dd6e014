namespace Coordination.Async.Rpc;

/// <summary>Makes new calls wait while 256 streams are unacknowledged, since a peer resets those that overflow its backlog.</summary>
/// <remarks>
/// Some peers have no backlog, and acknowledge a stream only with its first reply, which may never come. So at the limit this end
/// sends a ping. Its answer proves that the peer has read the streams before it, and what follows depends on the ACKs seen so far.
/// <list type="bullet">
/// <item>One came in a frame of its own: the peer acknowledges on accept, so the calls wait for that.</item>
/// <item>They came only with data: those streams stop counting at once.</item>
/// <item>There were none: those streams stop counting after a second more, and later ones at once.</item>
/// </list>
/// </remarks>
internal sealed class OpenLimit(Outbox outbox, TimeProvider clock)
{
    public const int Backlog = 256;

    /// <summary>The value in this class's pings, of which one at a time is unanswered.</summary>
    public const uint PingValue = 1;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(1);

    private readonly AsyncSemaphore _places = new(Backlog);
    private readonly Trigger _answered = new();

    // Set when an ACK has shown how the peer sends them, or none has come in time.
    private readonly Trigger _knowsPeer = new();
    private volatile bool _isPeerPrompt;

    // Guarded by _unacknowledged.
    private readonly HashSet<uint> _unacknowledged = [];
    private bool _isProbing;
    private bool _isClosed;

    /// <summary>Waits for a place, which the caller passes to <see cref="Add"/> or <see cref="GiveBack"/>.</summary>
    public ValueTask WaitAsync(CancellationToken token) => _places.WaitAsync(token);

    public bool TryTake() => _places.TryWait();

    public void GiveBack() => _places.Release();

    public void Add(uint id)
    {
        bool isCounted, startsProbe;
        lock (_unacknowledged)
        {
            isCounted = !_isClosed && _unacknowledged.Add(id);
            startsProbe = !_isProbing && NeedsProbe;
            _isProbing |= startsProbe;
        }

        if (!isCounted)
        {
            GiveBack();
        }

        if (startsProbe)
        {
            _ = Task.Run(ProbeAsync);
        }
    }

    public void Remove(uint id)
    {
        bool wasCounted;
        lock (_unacknowledged)
        {
            wasCounted = _unacknowledged.Remove(id);
        }

        if (wasCounted)
        {
            GiveBack();
        }
    }

    public void OnAcknowledged(Frame frame)
    {
        if (frame is { Type: FrameType.WindowUpdate, Marks: Marks.Acknowledge, Length: 0 })
        {
            _isPeerPrompt = true;
        }

        if (!_knowsPeer.IsSet && (_isPeerPrompt || frame.Type == FrameType.Data))
        {
            _knowsPeer.Set();
        }

        Remove(frame.StreamId);
    }

    public void OnPingAnswered() => _answered.Set();

    /// <summary>Lets every waiting call through, to find that the connection takes no more.</summary>
    public void Close()
    {
        uint[] ids;
        lock (_unacknowledged)
        {
            (ids, _isClosed) = ([.. _unacknowledged], true);
        }

        Array.ForEach(ids, Remove);
        _answered.Set();
        _knowsPeer.Set();
    }

    private bool NeedsProbe => _unacknowledged.Count == Backlog && !_isPeerPrompt && !_isClosed;

    private async Task ProbeAsync()
    {
        while (true)
        {
            // The reset comes before the check, so that it cannot undo what Close did.
            _answered.Reset();
            uint[] ids;
            lock (_unacknowledged)
            {
                _isProbing = NeedsProbe;
                if (!_isProbing)
                {
                    return;
                }

                ids = [.. _unacknowledged];
            }

            outbox.Send(new Frame(FrameType.Ping, Marks.Open, 0, PingValue));
            await _answered.WaitAsync().ConfigureAwait(false);
            await _knowsPeer.Ready().WaitAsync(Patience, clock).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _knowsPeer.Set();
            if (!_isPeerPrompt)
            {
                Array.ForEach(ids, Remove);
            }
        }
    }
}
