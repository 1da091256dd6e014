namespace Coordination.Async;

/// <summary>The record behind a <see cref="LockHandle"/>. Guarded by its owner's gate.</summary>
internal sealed class Hold : Node
{
    // Rises when a handle is disposed and never goes back, so an old handle is dead whoever has the record now.
    public long Generation;

    // Null while pooled.
    public Permits? Owner;
    public int Weight;

    // The wait that this hold is lent to, which decides when its permits go back.
    public ConditionWaiter? Borrower;

    public void KillHandles() => Volatile.Write(ref Generation, Generation + 1);
}
