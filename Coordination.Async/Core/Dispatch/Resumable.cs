namespace Coordination.Async;

/// <summary>A node that resumes a caller's code once it has been woken: a waiter or a stream's reader.</summary>
internal abstract class Resumable : Node, IThreadPoolWorkItem
{
    /// <summary>Runs the caller's code on this thread.</summary>
    public abstract void Resume();

    void IThreadPoolWorkItem.Execute() => RunNextSlot.Run(this);
}
