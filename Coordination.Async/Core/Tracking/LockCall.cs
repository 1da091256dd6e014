namespace Coordination.Async;

internal enum LockCallState
{
    /// <summary>It has not joined the lock yet, or was refused at once.</summary>
    New,
    Waiting,
    Holding,

    /// <summary>It has given the lock up to wait on a condition, and will queue for it again.</summary>
    Asleep,
    Ended,
}

/// <summary>The record of one call for a tracked lock, from the call until the hold ends. It refers to no lock, and to none of the user's objects.</summary>
/// <remarks>
/// The calls of one async flow form a chain, whose newest link is in an <see cref="AsyncLocal{T}"/>. So a wait can tell which locks its own flow
/// holds. A task that is started under a lock inherits the chain, and so counts as holding that lock too.
/// </remarks>
internal sealed class LockCall : Node
{
    private const int ShortestPruned = 8;

    private static readonly AsyncLocal<LockCall?> Newest = new();

    // Other flows may share these links. Each only ever skips calls that are over, so they need no lock.
    private LockCall? _earlier;

    // The length of the chain, at most; and the length at which it is pruned next.
    private int _depth;
    private int _pruneAt;

    private volatile LockCallState _state;

    /// <param name="target">The lock or key that it asks for.</param>
    /// <param name="manner">How it holds the lock, such as " for reading", or empty.</param>
    /// <param name="site">Where it was made.</param>
    public LockCall(LockTarget target, string manner, CallSite site) => (Target, Manner, Site, LastOfGroup) = (target, manner, site, this);

    /// <summary>A call for a key that is held takes over its holder's target, so that all calls for one key share one.</summary>
    public LockTarget Target { get; set; }

    public string Manner { get; }

    public CallSite Site { get; }

    /// <summary>The hold that this call upgrades, and so does not wait for.</summary>
    public LockCall? Upgrades { get; set; }

    /// <summary>Changed under the lock of its <see cref="TrackedLock"/>, as are the next two.</summary>
    public LockCallState State
    {
        get => _state;
        set => _state = value;
    }

    /// <summary>The timestamp at which it came into its state. Null until the clock has been read, which is not done under a gate.</summary>
    public long? Since { get; set; }

    /// <summary>Rises with each change of state on its lock, and so tells one wait or hold from every other.</summary>
    public long Number { get; set; }

    private LockCall LastOfGroup { get; set; }

    /// <summary>The calls of the current flow that hold their locks.</summary>
    public static IEnumerable<LockCall> HeldHere => HeldFrom(Newest.Value);

    /// <summary>The calls that hold their locks, in the flow that made this call.</summary>
    public IEnumerable<LockCall> HeldByItsFlow => HeldFrom(LastOfGroup);

    /// <summary>Adds calls that are made together to the current flow. Each of them counts as holding what the others hold.</summary>
    public static void JoinFlow(IReadOnlyList<LockCall> calls)
    {
        var newest = SkipEnded(Newest.Value);
        var (depth, pruneAt) = (newest?._depth ?? 0, newest?._pruneAt ?? ShortestPruned);
        if (depth >= pruneAt)
        {
            depth = Prune(newest);
            pruneAt = Math.Max(ShortestPruned, depth * 2);
        }

        foreach (var call in calls)
        {
            (call._earlier, call._depth, call._pruneAt, call.LastOfGroup) = (newest, ++depth, pruneAt, calls[calls.Count - 1]);
            newest = call;
        }

        Newest.Value = newest;
    }

    private static IEnumerable<LockCall> HeldFrom(LockCall? call)
    {
        for (; call is not null; call = call._earlier)
        {
            if (call.State == LockCallState.Holding)
            {
                yield return call;
            }
        }
    }

    /// <summary>A call that is still new when its flow makes the next was refused.</summary>
    private static LockCall? SkipEnded(LockCall? call)
    {
        while (call is { State: LockCallState.New or LockCallState.Ended })
        {
            call = call._earlier;
        }

        return call;
    }

    /// <summary>Unlinks the calls that ended before newer ones did, and counts the rest.</summary>
    private static int Prune(LockCall? call)
    {
        var count = 0;
        for (; call is not null; call = call._earlier = SkipEnded(call._earlier))
        {
            count++;
        }

        return count;
    }
}
