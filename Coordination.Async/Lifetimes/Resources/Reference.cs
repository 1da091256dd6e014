namespace Coordination.Async;

/// <summary>An <c>AddRef</c>, and the states that its callback has yet to see. Guarded by its resource's gate.</summary>
internal sealed class Reference<T>(Resource<T> owner, Action<ResourceState<T>>? onChange) : Node, IDisposable
{
    // The states to deliver. The first is being delivered. Each counts in its attempt's Callbacks, which delays the value's release.
    private readonly Queue<ResourceState<T>> _notices = new();

    // Also read by the job that delivers.
    private volatile bool _isDisposed;

    public bool HasCallback => onChange is not null;

    public void Notify(ResourceState<T> state)
    {
        owner.Gate.AssertHeld();
        if (onChange is null)
        {
            return;
        }

        CountNotice(state, +1);
        _notices.Enqueue(state);
        if (_notices.Count == 1)
        {
            Deliver(state);
        }
    }

    public void Dispose()
    {
        using (owner.Gate.Enter())
        {
            if (!_isDisposed)
            {
                _isDisposed = true;
                owner.Remove(this);
            }
        }
    }

    private static void CountNotice(ResourceState<T> state, int change)
    {
        if (state.HasValue)
        {
            state.Attempt!.Callbacks += change;
        }
    }

    private void Deliver(ResourceState<T> state) => owner.Spawn(
        () =>
        {
            if (!_isDisposed)
            {
                onChange!(state);
            }

            return Task.CompletedTask;
        },
        then: () =>
        {
            CountNotice(_notices.Dequeue(), -1);
            if (_notices.Count > 0)
            {
                Deliver(_notices.Peek());
            }

            owner.Reconcile();
        });
}
