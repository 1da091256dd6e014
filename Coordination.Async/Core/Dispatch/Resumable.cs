namespace Coordination.Async;

/// <summary>A node that goes on with a caller's code once it has been woken: a waiter or a subscription.</summary>
internal abstract class Resumable : Node, IThreadPoolWorkItem
{
    /// <summary>Runs the caller's code on this thread.</summary>
    public abstract void Resume();

    void IThreadPoolWorkItem.Execute() => RunNextSlot.Run(this);
}
