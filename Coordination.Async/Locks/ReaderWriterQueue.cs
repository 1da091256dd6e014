namespace Coordination.Async;

/// <summary>The queue of an <see cref="AsyncReaderWriterLock"/>. It defines the weight of each kind of hold, and implements the upgrade.</summary>
/// <remarks>
/// An upgradeable reader takes just over half of the permits, which leaves room for readers but not for a second upgradeable reader. Its upgrade
/// waits for the remaining permits at the head of the queue.
/// </remarks>
internal sealed class ReaderWriterQueue(PermitCount count, PrimitiveOptions? options) : LockQueue(count, Writer, nameof(AsyncReaderWriterLock), options)
{
    public const int Reader = 1;
    public const int Writer = int.MaxValue;
    public const int Upgradeable = (Writer / 2) + 1;
    private const int Upgrade = Writer - Upgradeable;

    // Guarded by Gate. The upgradeable handle whose upgrade is waiting or held, or default. Even if it is disposed, its permits go
    // back only when the upgrade ends.
    private LockHandle _upgrading;

    public StartedWait<LockHandle> BeginUpgrade(LockHandle upgradeable, in WaitLimit limit)
    {
        if (NeedsTracking(limit))
        {
            return PausedWait.IfChosen(BeginUpgrade(upgradeable, Track(Upgrade, limit)), limit);
        }

        using (Gate.Enter())
        {
            CloseFastRelease(upgradeable);
            if (DescribeMisuse(upgradeable, Upgradeable, mayBeBorrowed: false) is { } problem)
            {
                Gate.ThrowOnExit(new SynchronizationLockException($"{Description} cannot upgrade this handle: {problem}. Pass the handle that UpgradeableReader gave."));
                return default;
            }

            if (!limit.NeedsClock || Permits.Free >= Upgrade)
            {
                _upgrading = upgradeable;
                limit.Tracked()?.Record.Upgrades = Tracker!.HolderOf(upgradeable.Hold!)?.Record;
                return AcquireFirst(Upgrade, limit.NeedsClock ? limit.WithNoTimeout() : limit);
            }
        }

        return BeginUpgrade(upgradeable, limit.Start(Clock));
    }

    public override string? DescribeMisuse(LockHandle handle, int weight, bool mayBeBorrowed) =>
        handle.IsCurrent && handle.Hold!.Lock == Permits && (handle.Hold == _upgrading.Hold || handle.Hold.Weight == Upgrade)
            ? "an upgrade is in progress"
            : base.DescribeMisuse(handle, weight, mayBeBorrowed);

    public override void Remove(Waiter waiter)
    {
        Gate.AssertHeld();
        base.Remove(waiter);
        EndIfUpgrade(((LockWaiter)waiter).Weight);
    }

    protected override string DescribeManner(int weight) =>
        weight switch { Reader => LockCall.ForReading, Upgradeable => LockCall.ForUpgradeableReading, Upgrade => " as an upgrade", _ => " for writing" };

    protected override int CountHolders() => base.CountHolders() switch { Writer => 1, >= Upgradeable and var held => held - Upgradeable + 1, var readers => readers };

    protected override void OnReleased(Hold hold)
    {
        Gate.AssertHeld();
        if (hold != _upgrading.Hold)
        {
            var weight = hold.Weight;
            base.OnReleased(hold);
            EndIfUpgrade(weight);
        }
    }

    private void EndIfUpgrade(int weight)
    {
        Gate.AssertHeld();
        if (weight == Upgrade)
        {
            (var upgradeable, _upgrading) = (_upgrading, default);
            if (!upgradeable.IsCurrent)
            {
                base.OnReleased(upgradeable.Hold!);
            }
        }
    }
}
