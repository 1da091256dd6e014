namespace Coordination.Async;

/// <summary>One call of the resolver, and the value that it gave, until that is released. Guarded by its resource's gate.</summary>
internal sealed class Attempt<T>
{
    public Attempt(Resource<T> owner) => Context = new ResolveContext(owner, byItself => owner.Invalidate(this, byItself));

    /// <summary>Marks its resolver's flow, and refers to nothing, as that flow's timers may outlive the value.</summary>
    public object Mark { get; } = new();

    public ResolveContext Context { get; }

    public CancellationTokenSource Invalidation { get; } = new();

    public AttemptStage Stage { get; set; }

    /// <summary>Written once, by the resolver's job.</summary>
    public Maybe<T> Value { get; set; }

    /// <summary>Whether its own context was invalidated while it was resolving.</summary>
    public bool IsSpoiled { get; set; }

    public int Leases { get; set; }

    /// <summary>Callbacks that may use the value and have not returned: <c>onChange</c>, and those of the resolver's token.</summary>
    public int Callbacks { get; set; }

    public Action? Released { get; set; }
}

internal enum AttemptStage : byte
{
    Resolving,
    Resolved,
    Releasing,
}
