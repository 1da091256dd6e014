namespace Coordination.Async;

/// <summary>Whatever gives out a <see cref="LockHandle"/>.</summary>
internal abstract class HoldOwner(string kind, PrimitiveOptions? options) : WaitQueue(kind, options)
{
    public void Release(LockHandle handle)
    {
        using (Gate.Enter())
        {
            if (handle.IsCurrent)
            {
                handle.Hold!.KillHandles();
                OnReleased(handle.Hold);
            }
        }
    }

    /// <summary>Runs under the gate, once for each handle.</summary>
    protected abstract void OnReleased(Hold hold);
}
