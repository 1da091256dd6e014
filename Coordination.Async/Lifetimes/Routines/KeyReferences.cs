namespace Coordination.Async;

/// <summary>The references to one key, from the first until the last is released or all are voided. Guarded by the owner's gate.</summary>
internal sealed class KeyReferences<TValue>(Supervisor owner, TValue value, Action onLastReleased)
{
    private readonly CancellationTokenSource _removed = new();
    private int _count;
    private bool _isVoid;

    public TValue Value { get; set; } = value;

    public CancellationToken Removed => _removed.Token;

    public Gate Gate => owner.Gate;

    public KeyedRef<TValue> Add(bool existed)
    {
        Gate.AssertHeld();
        _count++;
        return new KeyedRef<TValue>(this, existed);
    }

    public void Release()
    {
        Gate.AssertHeld();
        if (--_count == 0 && !_isVoid)
        {
            onLastReleased();
        }
    }

    public void Void()
    {
        Gate.AssertHeld();
        _isVoid = true;
        owner.Cancel(_removed);
    }
}
