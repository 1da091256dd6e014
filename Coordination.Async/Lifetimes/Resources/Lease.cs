namespace Coordination.Async;

/// <summary>One user's reference to the value of a <see cref="RefCount{T}"/>. The value is not released until this is disposed.</summary>
/// <typeparam name="T">The type of the resource.</typeparam>
/// <example><code><![CDATA[
/// var opened = 0;
/// await using var connection = new RefCount<int>(context => Task.FromResult(++opened));
/// using (Lease<int> lease = await connection.AcquireAsync(token))
/// {
///     lease.Invalidate(); // The connection turned out to be broken.
/// }
///
/// using var next = await connection.AcquireAsync(token);
/// Console.WriteLine(next.Value); // prints 2
/// ]]></code></example>
public sealed class Lease<T> : IDisposable
{
    private readonly Resource<T> _owner;
    private readonly Attempt<T> _attempt;

    // Guarded by the owner's gate.
    private bool _isDisposed;
    private CancellationTokenSource? _access;

    internal Lease(Resource<T> owner, Attempt<T> attempt)
    {
        (_owner, _attempt) = (owner, attempt);
        attempt.Leases++;
    }

    /// <summary>The value. Do not use it after <see cref="Dispose"/>.</summary>
    public T Value => _attempt.Value.Value;

    /// <summary>Cancelled when the value has been invalidated: finish with it soon, and acquire again.</summary>
    public CancellationToken Invalidated => _attempt.Invalidated;

    internal Attempt Attempt => _attempt;

    /// <summary>Says that this value is no good any more. It does nothing once the value has been replaced, so many holders cause one new resolve.</summary>
    /// <remarks>The lease must still be disposed. With <see cref="RefCountOptions.Retry"/> set, a value younger than <see cref="RefCountOptions.HealthyAfter"/> counts as a failure.</remarks>
    public void Invalidate() => _owner.Reject(_attempt);

    /// <summary>Ends the lease. Doing so again does nothing.</summary>
    public void Dispose()
    {
        using (_owner.Gate.Enter())
        {
            if (!_isDisposed)
            {
                _isDisposed = true;
                _attempt.Leases--;
                if (_access is not null)
                {
                    _attempt.RemoveAccess(_access);
                }

                _owner.Reconcile();
            }
        }
    }

    /// <summary>Has invalidation cancel <paramref name="access"/> too, while the lease lasts.</summary>
    internal void CancelOnInvalidation(CancellationTokenSource access)
    {
        using (_owner.Gate.Enter())
        {
            _attempt.AddAccess(_access = access);
        }
    }
}
