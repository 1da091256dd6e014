namespace Coordination.Async;

/// <summary>
/// A reference that keeps a key of a <see cref="KeyedRefCount{TKey, TValue}"/>, and so its background task, alive until it is
/// disposed.
/// </summary>
/// <typeparam name="TValue">The type of the key's value.</typeparam>
/// <inheritdoc cref="KeyedRefCount{TKey, TValue}" path="/example"/>
public sealed class KeyedRef<TValue> : IDisposable
{
    private readonly KeyReferences<TValue> _references;

    // Guarded by the gate.
    private bool _isDisposed;

    internal KeyedRef(KeyReferences<TValue> references, bool existed) => (_references, Existed) = (references, existed);

    /// <summary>The key's current value. After a reset of the key, it is the new one.</summary>
    public TValue Value
    {
        get
        {
            using (_references.Gate.EnterUnlessReentered())
            {
                return _references.Value;
            }
        }
    }

    /// <summary>Whether the key existed before this reference was added.</summary>
    public bool Existed { get; }

    /// <summary>Cancelled when <c>RemoveKey</c> or the owner's disposal has voided this reference.</summary>
    public CancellationToken Removed => _references.Removed;

    /// <summary>Gives up the reference. Doing so again, or after it was voided, does nothing.</summary>
    public void Dispose()
    {
        using (_references.Gate.Enter())
        {
            if (!_isDisposed)
            {
                _isDisposed = true;
                _references.Release();
            }
        }
    }
}
