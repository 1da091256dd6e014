namespace Coordination.Async;

/// <summary>Anything that can be queued without allocating: in a ring, on a gate, in the deadline heap or in a pool.</summary>
internal abstract class Node
{
    // A node is in at most one ring, chain or pool at a time. Whatever guards that list guards these links.
    public Node? Next;
    public Node? Previous;

    // In the deadline heap or a SubscriberList: its position, from 1. In a pool: its depth. In a PermitCount: the high part
    // of the generation. In a decided waiter: whether it has been resumed. Otherwise 0.
    public int Slot;

    /// <summary>Whether this is a <see cref="Resumable"/> whose <see cref="AfterGate"/> would only post it to the thread pool.</summary>
    public virtual bool GoesToPool => false;

    /// <summary>Runs when the gate that this node was deferred on has been left. Never throws.</summary>
    public virtual void AfterGate()
    {
    }

    /// <summary>Runs under the gate when this node's deadline has passed.</summary>
    public virtual void Expire(long now)
    {
    }
}
