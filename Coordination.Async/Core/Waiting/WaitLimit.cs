using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>A wait's token and timeout, and whether a timeout throws or gives an empty result.</summary>
/// <remarks>A timeout becomes a deadline only in <see cref="Start"/>, so a wait that need not park reads no clock.</remarks>
internal readonly struct WaitLimit
{
    private const long Immediately = long.MinValue;

    /// <summary>A wait that never runs out of time.</summary>
    public WaitLimit(CancellationToken token)
    {
        Token = token;
        Deadline = Timestamps.Never;
    }

    /// <summary>The limit of a selector's case or a stream reader's wait. It has no token or timer, and gives an empty result if it is withdrawn.</summary>
    public WaitLimit(WaitObserver observer, bool mayPark)
    {
        Observer = observer;
        Deadline = mayPark ? Timestamps.Never : Immediately;
        IsTry = true;
    }

    private WaitLimit(long deadline, bool needsClock, bool isTry, WaitObserver? observer, CancellationToken token) =>
        (Deadline, NeedsClock, IsTry, Observer, Token) = (deadline, needsClock, isTry, observer, token);

    public CancellationToken Token { get; }

    public WaitObserver? Observer { get; }

    /// <summary>A timestamp; or, while <see cref="NeedsClock"/> is true, the ticks of the timeout.</summary>
    public long Deadline { get; }

    /// <summary>Whether <see cref="Start"/> must be called before the wait parks.</summary>
    public bool NeedsClock { get; }

    /// <summary>Whether running out of time gives an empty result and not an exception.</summary>
    public bool IsTry { get; }

    public bool IsCancelled => Token.IsCancellationRequested;

    public bool TriesOnce => Deadline == Immediately;

    /// <summary>The limit of the form that throws when time runs out.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static WaitLimit Within(TimeSpan timeout, CancellationToken token) => Of(timeout, isTry: false, token);

    /// <summary>The limit of the <c>Try</c> form.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static WaitLimit TryWithin(TimeSpan timeout, CancellationToken token) => Of(timeout, isTry: true, token);

    /// <summary>The same limit, with its timeout running from now. A clock may be a user's code, so call this outside the gate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public WaitLimit Start(TimeProvider clock) =>
        NeedsClock ? new(Timestamps.Add(clock.GetTimestamp(), clock.Measure(new TimeSpan(Deadline))), needsClock: false, IsTry, Observer, Token) : this;

    public WaitLimit WithNoTimeout() => new(Timestamps.Never, needsClock: false, IsTry, Observer, Token);

    /// <summary>The same limit with another observer, which must pass everything on to the present one.</summary>
    public WaitLimit ObservedBy(WaitObserver observer) => new(Deadline, NeedsClock, IsTry, observer, Token);

    /// <summary>
    /// Call before giving anything to a wait that need not park. If false, a selector's case has lost: give nothing, and return a default result.
    /// </summary>
    public bool TryClaim() => Observer?.TryClaim() ?? true;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static WaitLimit Of(TimeSpan timeout, bool isTry, CancellationToken token) =>
        new(timeout.Ticks > 0 ? timeout.Ticks : DeadlineWithoutClock(timeout), needsClock: timeout.Ticks > 0, isTry, observer: null, token);

    private static long DeadlineWithoutClock(TimeSpan timeout) =>
        timeout == TimeSpan.Zero ? Immediately
        : timeout == Timeout.InfiniteTimeSpan ? Timestamps.Never
        : throw new ArgumentOutOfRangeException(nameof(timeout), timeout, "A timeout must be zero, positive or Timeout.InfiniteTimeSpan.");
}
