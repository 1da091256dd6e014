namespace Coordination.Async;

/// <summary>One attempt's edges in the <see cref="DependencyGraph"/>, whose gate guards them.</summary>
internal sealed class DependencyLinks
{
    private volatile Validity _validity;

    /// <summary>Changes from <see cref="Validity.Valid"/> at most once. Can be read without a gate.</summary>
    public Validity Validity
    {
        get => _validity;
        set => _validity = value;
    }

    /// <summary>Whether its resource, and the resources of all its dependants, have been notified of its invalidation.</summary>
    public bool IsNotified { get; set; }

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

    /// <summary>
    /// Invalid because of a fault before <c>HealthyAfter</c> in a resource with no backoff. A dependant that has a
    /// backoff counts it as its own failure.
    /// </summary>
    Failed,

    /// <summary>Invalid because of such a fault in a resource whose backoff has run out. Every dependant counts it as its own failure.</summary>
    RetriesExhausted,
}
