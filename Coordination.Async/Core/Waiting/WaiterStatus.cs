namespace Coordination.Async;

/// <summary>A waiter's version and how far its wait has come, in one word.</summary>
/// <remarks>
/// While the outcome is pending the word changes only under the gate; after that, only atomically. Either way a
/// stale or duplicate <see cref="ValueTask"/> can write nothing into a waiter that has moved on.
/// </remarks>
internal readonly struct WaiterStatus(int word)
{
    /// <summary>An awaiter owns the continuation.</summary>
    public const int Awaited = 1 << 8;

    /// <summary>Somebody has claimed the result.</summary>
    public const int Consumed = 1 << 9;

    /// <summary>A second awaiter was turned away.</summary>
    public const int Contested = 1 << 10;

    /// <summary>The thread that resumes the awaiter has done with the waiter.</summary>
    public const int Resumed = 1 << 11;

    /// <summary>Running out of time gives an empty result, and not an exception.</summary>
    public const int Try = 1 << 12;

    /// <summary>The token's callback is registered, or may be running.</summary>
    public const int TokenMayCall = 1 << 13;

    /// <summary>The token may call back inline, on the thread that holds the gate.</summary>
    public const int Registering = 1 << 14;

    /// <summary>Its queue rents waiters of this type, and so may keep it as its spare.</summary>
    public const int MayBeSpare = 1 << 15;

    private const int VersionShift = 16;

    public int Word => word;

    public short Version => (short)(Word >> VersionShift);

    public Outcome Outcome => (Outcome)(byte)Word;

    /// <summary>Whether only its consumer can reach the waiter. It also retires at its last version, so that no old token is ever valid again.</summary>
    public bool AllowsReuse => !Has(TokenMayCall) && Has(Awaited) == Has(Resumed) && Version != -1;

    /// <summary>The word with which the waiter's next wait starts.</summary>
    public int NextWait => (Version + 1) << VersionShift;

    /// <summary>The flag that one more awaiter adds.</summary>
    public int NextAwaiter => Has(Awaited) ? Contested : Awaited;

    public bool Has(int flag) => (Word & flag) != 0;

    /// <summary>Whether the wait that <paramref name="token"/> names has been consumed.</summary>
    public bool IsSpent(short token) => Version != token || Has(Consumed);

    public bool IsPending(short token) => Outcome == Outcome.Pending && !IsSpent(token);
}
