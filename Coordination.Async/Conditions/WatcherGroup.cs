namespace Coordination.Async;

/// <summary>The watchers that were parked at one broadcast. They queue for the lock as one waiter, and share its hold.</summary>
/// <remarks>
/// They therefore see that broadcast's state before a later caller can change it, and the lock changes hands once for all of them. When the lock is
/// granted they are woken together. Only one may take its snapshot at a time, which a compare-and-swap decides. A member that loses it queues its own
/// wait at the head of the lock's queue. The last member to call <see cref="Finish"/> releases the lock.
/// </remarks>
internal sealed class WatcherGroup : LockWaiter
{
    private ChangeQueue? _changes;
    private LockHandle _held;

    // Guarded by the gate until the lock is granted, and changed atomically after that.
    private int _members;

    // 1 while a member takes its snapshot.
    private int _isTakingSnapshot;

    /// <summary>Whether the lock has been granted. Read it under the gate.</summary>
    public bool HasLock => _held.Hold is not null;

    public static WatcherGroup Rent(ChangeQueue changes)
    {
        var group = Pool<WatcherGroup>.Rent();
        (group._changes, group.Weight) = (changes, 1);
        return group;
    }

    public void Join()
    {
        _changes!.Gate.AssertHeld();
        _members++;
    }

    /// <summary>A member gives up before the lock is granted.</summary>
    public void Leave()
    {
        _changes!.Gate.AssertHeld();
        if (--_members == 0)
        {
            _changes!.RemoveGroup(this);
            Recycle();
        }
    }

    public override void OnGranted(LockQueue lockQueue)
    {
        lockQueue.Gate.AssertHeld();
        _held = lockQueue.NewHold(Weight).NewHandle();
        _changes!.OnGroupGranted();
    }

    public bool TryBeginSnapshot() => Interlocked.CompareExchange(ref _isTakingSnapshot, 1, 0) == 0;

    public void EndSnapshot() => Volatile.Write(ref _isTakingSnapshot, 0);

    /// <summary>
    /// Called once by each member when it is done with the hold. The member must not use the group afterwards, as it may be back in its pool.
    /// </summary>
    public void Finish()
    {
        if (Interlocked.Decrement(ref _members) == 0)
        {
            var held = _held;
            Recycle();
            held.Dispose();
        }
    }

    protected override void Recycle()
    {
        (_changes, _held) = (null, default);
        Pool<WatcherGroup>.Return(this);
    }
}
