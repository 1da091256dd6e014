namespace Coordination.Async;

/// <summary>One attempt's edges in the <see cref="DependencyGraph"/>, whose gate guards them.</summary>
internal sealed class DependencyLinks
{
    private volatile Validity _validity;

    /// <summary>Leaves <see cref="Validity.Valid"/> once. Can be read without a gate.</summary>
    public Validity Validity
    {
        get => _validity;
        set => _validity = value;
    }

    /// <summary>Whether its resource, and those of all that is built on it, have acted on its invalidation.</summary>
    public bool IsTold { get; set; }

    /// <summary>The resources that its <c>UseAsync</c> calls are waiting for.</summary>
    public List<IResource>? Awaits { get; set; }

    /// <summary>The values that it has leased.</summary>
    public List<Attempt>? Uses { get; set; }

    /// <summary>The attempts that have leased it.</summary>
    public HashSet<Attempt>? UsedBy { get; set; }
}

internal enum Validity : byte
{
    Valid,

    /// <summary>It has been invalidated, or something that it uses has.</summary>
    Invalid,

    /// <summary>The same, by an early fault in a resource that has no backoff. A user that has one counts it as its own failure.</summary>
    Failed,

    /// <summary>The same, by an early fault in a resource whose backoff has given up. Every user counts it as its own failure.</summary>
    GivenUp,
}
