namespace Coordination.Async;

/// <summary>The use of a <see cref="RefCount{T}"/>'s value. The value is not released until this is disposed.</summary>
/// <typeparam name="T">The type of the resource.</typeparam>
public sealed class Lease<T> : IDisposable
{
    private readonly Resource<T> _owner;
    private readonly Attempt<T> _attempt;

    // Guarded by the owner's gate.
    private bool _isDisposed;

    internal Lease(Resource<T> owner, Attempt<T> attempt)
    {
        (_owner, _attempt) = (owner, attempt);
        attempt.Leases++;
    }

    /// <summary>The value. Do not use it after <see cref="Dispose"/>.</summary>
    public T Value => _attempt.Value.Value;

    /// <summary>Cancelled when the value has been invalidated: finish with it soon, and acquire again.</summary>
    public CancellationToken Invalidated => _attempt.Invalidation.Token;

    /// <summary>Ends the lease. Doing so again does nothing.</summary>
    public void Dispose()
    {
        using (_owner.Gate.Enter())
        {
            if (!_isDisposed)
            {
                _isDisposed = true;
                _attempt.Leases--;
                _owner.Reconcile();
            }
        }
    }
}
