namespace Coordination.Async;

/// <summary>One call of the resolver, and the value that it gave, until that is released. Guarded by its resource's gate.</summary>
internal abstract class Attempt
{
    private readonly CancellationTokenSource _invalidation = new();

    // The tokens of the AccessAsync calls that are using the value.
    private HashSet<CancellationTokenSource>? _accesses;

    protected Attempt(IResource owner) => (Owner, Flow, Context) = (owner, new ResolverFlow(owner.Supervisor.Gate), new ResolveContext(this));

    public IResource Owner { get; }

    public ResolverFlow Flow { get; }

    public ResolveContext Context { get; }

    /// <summary>Its edges in the <see cref="DependencyGraph"/>. The graph's gate guards them, not the resource's.</summary>
    public DependencyLinks Links { get; } = new();

    public CancellationToken Invalidated => _invalidation.Token;

    public AttemptStage Stage { get; set; }

    /// <summary>Null unless the value is disposable. Written once, by the resolver's job.</summary>
    public Ownership? Ownership { get; set; }

    /// <summary>What went wrong while it was resolving, if anything. Only the first setback is recorded.</summary>
    public Setback Setback { get; set; }

    /// <summary>If the value is found faulty before this timestamp, that counts as a failure.</summary>
    public long HealthyAt { get; set; }

    public int Leases { get; set; }

    /// <summary>Callbacks that may use the value and have not returned: <c>onChange</c>, and those of the resolver's token.</summary>
    public int Callbacks { get; set; }

    public Action? Released { get; set; }

    /// <summary>Cancels the tokens of those who hold the value.</summary>
    public void CancelHolderTokens()
    {
        Owner.Supervisor.Gate.AssertHeld();
        Owner.Supervisor.Cancel(_invalidation);
        foreach (var access in _accesses ?? [])
        {
            Owner.Supervisor.Cancel(access);
        }

        _accesses = null;
    }

    /// <summary>
    /// Cancels <paramref name="access"/> together with <see cref="Invalidated"/>. A linked token source would be cancelled
    /// only later, when callbacks run.
    /// </summary>
    public void AddAccess(CancellationTokenSource access)
    {
        Owner.Supervisor.Gate.AssertHeld();
        if (Owner.Current == this)
        {
            (_accesses ??= []).Add(access);
        }
        else
        {
            Owner.Supervisor.Cancel(access);
        }
    }

    public void RemoveAccess(CancellationTokenSource access)
    {
        Owner.Supervisor.Gate.AssertHeld();
        _accesses?.Remove(access);
    }
}

/// <inheritdoc/>
internal sealed class Attempt<T>(IResource owner) : Attempt(owner)
{
    /// <summary>Written once, by the resolver's job.</summary>
    public Maybe<T> Value { get; set; }
}

internal enum Setback : byte
{
    None,
    FoundFaulty,
    LostDependency,
}

internal enum AttemptStage : byte
{
    Resolving,
    Resolved,
    Releasing,
}
