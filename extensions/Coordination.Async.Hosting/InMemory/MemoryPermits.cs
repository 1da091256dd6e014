namespace Coordination.Async.Hosting;

/// <summary>The holders and waiters of all in-memory semaphores. Each waiter has its own limit, which is why a count of free permits will not do.</summary>
internal sealed class MemoryPermits(DisposalTokens disposal)
{
    // Its lock also guards the last token, and each place's state.
    private readonly Cells<Line> _lines = new(() => new(), line => line.Holders > 0 || line.Waiters.Count > 0);
    private long _lastFencingToken;

    /// <summary>Joins the end of the line, and gets in at once if there is room. The caller must dispose the place, whether or not it gets in.</summary>
    public Place Join(string name, int permits, bool tryOnce, CancellationToken token) => _lines.Visit(name, line =>
    {
        var place = new Place(this, name, permits, token);
        line.Waiters.AddLast(place.Node);
        Admit(line);
        if (tryOnce && place.Node.List is not null)
        {
            line.Waiters.Remove(place.Node);
        }

        return place;
    });

    private void Leave(string name, Place place) => _lines.Visit(name, line =>
    {
        place.Node.List?.Remove(place.Node);
        line.Holders -= place.Admitted.IsSet ? 1 : 0;
        Admit(line);
        return true;
    });

    /// <summary>A cancelled waiter leaves only when its caller resumes, and until then must neither take a permit nor hold up the line.</summary>
    private void Admit(Line line)
    {
        while (!disposal.HasBegun && line.Waiters.First?.Value is { } first)
        {
            if (!first.Token.IsCancellationRequested)
            {
                if (line.Holders >= first.Permits)
                {
                    return;
                }

                line.Holders++;
                first.FencingToken = ++_lastFencingToken;
                first.Admitted.Set();
            }

            line.Waiters.RemoveFirst();
        }
    }

    /// <summary>One caller's way through a line. Disposing it, which is done once, gives up its turn or its permit.</summary>
    public sealed class Place : IDisposable
    {
        private readonly MemoryPermits _owner;
        private readonly string _name;

        public Place(MemoryPermits owner, string name, int permits, CancellationToken token) => (_owner, _name, Permits, Token, Node) = (owner, name, permits, token, new(this));

        public int Permits { get; }

        public CancellationToken Token { get; }

        public LinkedListNode<Place> Node { get; }

        /// <summary>Set once it holds a permit, and has its fencing token.</summary>
        public Trigger Admitted { get; } = new();

        public long FencingToken { get; set; }

        public void Dispose() => _owner.Leave(_name, this);
    }

    private sealed class Line
    {
        public LinkedList<Place> Waiters { get; } = [];

        public int Holders { get; set; }
    }
}
