namespace Coordination.Async;

/// <summary>A waiter's version and how far its wait has come, in one word.</summary>
/// <remarks>
/// Bits 0 to 7 are the <see cref="Outcome"/>, 8 to 15 the flags below, and 16 to 31 the version, which is the <see cref="ValueTask"/>'s token. While
/// the outcome is pending the word changes only under the gate, and after that only atomically. So a stale or duplicate <see cref="ValueTask"/>
/// cannot write into a waiter that has been reused.
/// </remarks>
internal readonly struct WaiterStatus(int word)
{
    /// <summary>The wait has been awaited, and the stored continuation belongs to that awaiter.</summary>
    public const int Awaited = 1 << 8;

    /// <summary>A caller of <c>GetResult</c> has taken the result, or is taking it.</summary>
    public const int Consumed = 1 << 9;

    /// <summary>The wait was awaited a second time. See <see cref="SecondAwaiter"/>.</summary>
    public const int AwaitedTwice = 1 << 10;

    /// <summary>Running out of time gives an empty result, and not an exception.</summary>
    public const int Try = 1 << 12;

    /// <summary>The token's callback is registered, or may be running.</summary>
    public const int TokenMayCall = 1 << 13;

    /// <summary>The token is being registered, so its callback may run inline on the thread that holds the gate.</summary>
    public const int Registering = 1 << 14;

    /// <summary>The waiter came from <c>WaitQueue.Rent</c>, so its queue may cache it as the spare.</summary>
    public const int MayBeSpare = 1 << 15;

    private const int VersionShift = 16;

    public int Word => word;

    public short Version => (short)(Word >> VersionShift);

    public Outcome Outcome => (Outcome)(byte)Word;

    /// <summary>
    /// False while the token may still call the waiter. Also false at the last version, so that versions never wrap and make an old token valid.
    /// </summary>
    public bool AllowsReuse => !Has(TokenMayCall) && Version != -1;

    /// <summary>The word with which the waiter's next wait starts.</summary>
    public int NextWait => (Version + 1) << VersionShift;

    /// <summary>The flag that one more awaiter adds.</summary>
    public int NextAwaiter => Has(Awaited) ? AwaitedTwice : Awaited;

    public bool Has(int flag) => (Word & flag) != 0;

    /// <summary>Whether the wait that <paramref name="token"/> names has been consumed.</summary>
    public bool IsSpent(short token) => Version != token || Has(Consumed);

    public bool IsPending(short token) => Outcome == Outcome.Pending && !IsSpent(token);
}
