namespace Coordination.Async;

/// <summary>
/// What the factory of a <see cref="RefCount{T}"/> is given: a cancellation token, and ways to register cleanup, use other
/// resources and invalidate its value. It may be kept for as long as that value lives.
/// </summary>
/// <example><code><![CDATA[
/// await using var connection = new RefCount<string>(context => Task.FromResult("db-1"));
/// await using var session = new RefCount<string>(async (ResolveContext context) =>
/// {
///     var server = await context.UseAsync(connection); // Leased for as long as the session lives.
///     return $"session on {server}";
/// });
/// using var lease = await session.AcquireAsync(token);
/// Console.WriteLine(lease.Value); // prints session on db-1
/// ]]></code></example>
public sealed class ResolveContext
{
    private readonly Attempt _attempt;

    // Guarded by the owner's gate. Once the release has begun, nothing more is pushed.
    private readonly Stack<Func<ValueTask>> _releases = new();
    private readonly Stack<Func<ValueTask>> _dependencies = new();
    private bool _isReleasing;

    internal ResolveContext(Attempt attempt) => _attempt = attempt;

    /// <summary>Cancelled when the resolve is no longer wanted, or else as the value's release begins.</summary>
    public CancellationToken CancellationToken => Cancellation.Token;

    internal CancellationTokenSource Cancellation { get; } = new();

    private Supervisor Owner => _attempt.Owner.Supervisor;

    /// <summary>Says that this value is no good any more. It does nothing once the value has been replaced.</summary>
    /// <remarks>Before the resolver has returned, it makes the resolve fail. Sooner than <see cref="RefCountOptions.HealthyAfter"/> after that, it counts as a failure too, if <see cref="RefCountOptions.Retry"/> is set.</remarks>
    public void Invalidate() => _attempt.Owner.Reject(_attempt);

    /// <summary>Registers a cleanup step for when the value is released. Steps run in reverse order, also if the resolver fails.</summary>
    /// <remarks>With no steps, a disposable value is disposed. A step that is added too late runs at once.</remarks>
    public void OnRelease(Func<ValueTask> release)
    {
        ArgumentNullException.ThrowIfNull(release);
        Add(_releases, release);
    }

    /// <summary>Leases another resource for as long as this value lives.</summary>
    /// <remarks>Invalidating that one invalidates this one, or starts its resolve again. Its lease ends after this value has been released.</remarks>
    /// <typeparam name="T">The type of the other resource.</typeparam>
    /// <exception cref="InvalidOperationException">That resource uses this one, directly or through others.</exception>
    public ValueTask<T> UseAsync<T>(RefCount<T> dependency)
    {
        ArgumentNullException.ThrowIfNull(dependency);
        return LeaseAsync().StayInSimulation();

        async ValueTask<T> LeaseAsync()
        {
            Lease<T>? lease = null;
            DependencyGraph.BeginWait(_attempt, dependency.Engine);
            try
            {
                lease = await dependency.AcquireAsync(CancellationToken).ConfigureAwait(false);
            }
            finally
            {
                DependencyGraph.EndWait(_attempt, dependency.Engine, lease?.Attempt);
            }

            Add(_dependencies, () =>
            {
                DependencyGraph.EndUse(_attempt, lease.Attempt);
                lease.Dispose();
                return default;
            });
            return lease.Value;
        }
    }

    /// <summary>Runs outside the gate, once.</summary>
    internal async Task ReleaseAsync()
    {
        using (Owner.Gate.Enter())
        {
            _isReleasing = true;
        }

        // First, so that a step can wait for work that the resolver started on this token.
        CoordinationDiagnostics.RunAndReport(Cancellation.Cancel);
        if (_attempt.Ownership is { } ownership)
        {
            // A dependency's value is that one's to dispose.
            var wantsDisposal = _releases.Count == 0 && !DependencyGraph.HasLeased(_attempt, ownership);
            _dependencies.Push(() => new ValueTask(ownership.ReleaseAsync(wantsDisposal)));
        }

        foreach (var step in _releases.Concat(_dependencies))
        {
            try
            {
                await step().ConfigureAwait(SimulationScheduler.IsSimulating);
            }
            catch (Exception error)
            {
                CoordinationDiagnostics.ReportFailure(error);
            }
        }

        _releases.Clear();
        _dependencies.Clear();
    }

    private void Add(Stack<Func<ValueTask>> steps, Func<ValueTask> step)
    {
        using (Owner.Gate.Enter())
        {
            if (_isReleasing)
            {
                Owner.Spawn(() => step().AsTask());
            }
            else
            {
                steps.Push(step);
            }
        }
    }
}
