namespace Coordination.Async;

/// <summary>What may end a wait before it is served, and so which of the three forms it is.</summary>
internal readonly struct Limit
{
    private const long Immediately = long.MinValue;

    /// <summary>A wait that never runs out of time.</summary>
    public Limit(CancellationToken token)
    {
        Token = token;
        Deadline = Timestamps.Never;
    }

    /// <summary>A wait that is one of a selector's cases, which is withdrawn quietly when it loses.</summary>
    public Limit(WaitObserver observer, bool mayPark)
    {
        Observer = observer;
        Deadline = mayPark ? Timestamps.Never : Immediately;
        IsTry = true;
    }

    public Limit(TimeProvider clock, TimeSpan timeout, bool isTry, CancellationToken token) => (Deadline, Token, IsTry) = (DeadlineOf(clock, timeout), token, isTry);

    public CancellationToken Token { get; }

    public WaitObserver? Observer { get; }

    public long Deadline { get; }

    /// <summary>Whether running out of time gives an empty result and not an exception.</summary>
    public bool IsTry { get; }

    public bool IsCancelled => Token.IsCancellationRequested;

    public bool TriesOnce => Deadline == Immediately;

    /// <summary>A source asks this before it gives anything to a wait that need not park. After a no, it returns a default result.</summary>
    public bool TryClaim() => Observer?.TryClaim() ?? true;

    private static long DeadlineOf(TimeProvider clock, TimeSpan timeout) =>
        timeout == TimeSpan.Zero ? Immediately
        : timeout > TimeSpan.Zero || timeout == Timeout.InfiniteTimeSpan ? Timestamps.Add(clock.GetTimestamp(), clock.Measure(timeout))
        : throw new ArgumentOutOfRangeException(nameof(timeout), timeout, "A timeout must be zero, positive or Timeout.InfiniteTimeSpan.");
}
