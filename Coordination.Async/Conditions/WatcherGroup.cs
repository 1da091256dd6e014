namespace Coordination.Async;

/// <summary>The watchers that one broadcast found parked. They take one place in the lock's line, and share the hold that it gets.</summary>
/// <remarks>
/// So they see that broadcast's state before a later caller can change it, and the lock is handed on once for all of them. When it is
/// granted they are woken together. Each takes its snapshot alone, having won a compare-and-swap; one that loses goes to the head of the
/// lock's line instead. The last to have done either releases the lock.
/// </remarks>
internal sealed class WatcherGroup : LockWaiter
{
    private ChangeQueue? _changes;
    private LockHandle _held;

    // Guarded by the gate until the lock is granted, and changed atomically after that.
    private int _members;

    // 1 while a member takes its snapshot.
    private int _isTakingSnapshot;

    /// <summary>Needs the gate.</summary>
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

    /// <summary>A member has no more use for the hold. It must not touch the party again.</summary>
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
