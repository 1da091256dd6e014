namespace Coordination.Async.Stores;

/// <summary>What a <see cref="Command"/> asks of a store. PostgreSQL's stored functions know these numbers. Times are in microseconds.</summary>
/// <remarks>A command that is <i>refused</i> gives one row, and otherwise none.</remarks>
internal enum Verb : short
{
    /// <summary>Takes the last place in a lock's line. A is the permits. Gives (token, 1 if it is granted).</summary>
    Join = 1,

    /// <summary>As <see cref="Join"/>, but does nothing and gives no row unless the place would be granted.</summary>
    TryJoin = 2,

    /// <summary>Removes the place with token A, and grants those that can then be.</summary>
    Leave = 3,

    /// <summary>Gives the place with token A as <see cref="Join"/> does, or no row if it is gone.</summary>
    Check = 4,

    /// <summary>Gives (version, digest, payload) of a value or a trigger, or no row.</summary>
    Read = 10,

    /// <summary>Stores the payload, whose digest is C. Unless A is -1, it is refused if the version is not A or the digest is not B.</summary>
    Write = 11,

    /// <summary>A trigger's version is its edge, and its digest is 1 while it is set.</summary>
    Set = 12,
    Signal = 13,
    Reset = 14,

    /// <summary>Stores the payload as an item. A is its lifetime, or 0.</summary>
    Add = 20,

    /// <summary>Gives up to A items as (id, attempt, payload). If there are no more, it ends with (0, time until a delayed one is due or -1).</summary>
    Take = 21,

    /// <summary>Removes item A. It is refused unless this node holds it, in attempt B.</summary>
    Complete = 22,

    /// <summary>Gives that item back, with delay C, and is refused in the same way.</summary>
    Return = 23,

    /// <summary>As <see cref="Return"/>, and the attempt does not count.</summary>
    Decline = 24,
}

/// <summary>One row of a command's answer.</summary>
/// <param name="Command">The command's index in its batch.</param>
/// <param name="X">See <see cref="Verb"/>. <see cref="Deferred"/> is for a read or a take that was left out, as the reply is large enough.</param>
/// <param name="Y">The second number.</param>
/// <param name="Payload">An item or a value.</param>
internal readonly record struct Row(int Command, long X, long Y = 0, byte[]? Payload = null)
{
    public const long Deferred = -1;
}
