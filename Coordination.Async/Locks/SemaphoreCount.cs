namespace Coordination.Async;

/// <summary>The count of a semaphore or an auto-reset event. Its permits can also be taken permanently, with no handle, and added by any caller.</summary>
/// <remarks>Permits that handles hold still count towards <paramref name="max"/>, so giving them back cannot fail.</remarks>
internal sealed class SemaphoreCount(int initial, int max, string kind) : PermitCount(initial)
{
    private readonly int _initial = initial;

    public int Max => max;

    private SemaphoreQueue Waiters => (SemaphoreQueue)Queue;

    /// <summary>False, and nothing is added, if there would be too many.</summary>
    public bool TryAdd(int permits) => TryAdjust(permits, max) || Waiters.TryAdd(permits, max);

    /// <summary>Waits for a permit, and removes it from the total.</summary>
    public StartedWait TakeForGood(in WaitLimit limit) => !limit.IsCancelled && TryAdjust(-1, max) ? StartedWait.Succeeded : TakeForGoodUnderGate(limit);

    /// <summary>The same with no fast path. A selector's case begins here, as it must win the claim before it is given a permit.</summary>
    public StartedWait TakeForGoodUnderGate(in WaitLimit limit) => Waiters.TakeForGood(limit.Start(Queue.Clock));

    public bool TryTakeForGood() => TryAdjust(-1, max) || (!IsOpenWithFewerThan(1) && Waiters.TryTakeForGood());

    protected override LockQueue NewQueue(PrimitiveOptions? options) => new SemaphoreQueue(this, _initial, kind, options);

    private sealed class SemaphoreQueue(PermitCount count, int total, string kind, PrimitiveOptions? options) : LockQueue(count, total, kind, options)
    {
        private readonly int _initial = total;

        protected override bool IsSemaphore => true;

        /// <summary>A semaphore that starts empty passes signals, and those who take them hold nothing.</summary>
        private HolderTracker? TrackerOfTakers => _initial > 0 ? Tracker : null;

        public bool TryAdd(int permits, int max)
        {
            using (Gate.Enter())
            {
                CloseFastPath();
                var fits = permits <= max - Total;
                Total += fits ? permits : 0;
                TrackerOfTakers?.OnPermitsAdded(fits ? permits : 0);
                GiveBack(fits ? permits : 0);
                return fits;
            }
        }

        public StartedWait TakeForGood(in WaitLimit limit)
        {
            if (TrackerOfTakers is not null && NeedsTracking(limit))
            {
                return PausedWait.IfChosen(TakeForGood(Track(1, limit)), limit);
            }

            using (Gate.Enter())
            {
                if (limit.IsCancelled || !CanTake(1))
                {
                    var waiter = Pool<Taker>.Rent();
                    waiter.Weight = 1;
                    Park(waiter, limit);
                    return new StartedWait(waiter);
                }

                if (limit.TryClaim())
                {
                    RemoveOnePermit(limit.Tracked());
                }

                return StartedWait.Succeeded;
            }
        }

        public bool TryTakeForGood()
        {
            var tracked = TrackerOfTakers?.Begin(manner: "", inner: null);
            using (Gate.Enter())
            {
                var canTake = CanTake(1);
                if (canTake)
                {
                    RemoveOnePermit(tracked);
                }

                return canTake;
            }
        }

        protected override string DescribeManner(int weight) => weight == 1 ? "" : FormattableString.Invariant($" for {weight} permits");

        protected override int CountHolders() => Math.Max(base.CountHolders(), _initial - Permits.Free);

        private void RemoveOnePermit(TrackedCall? tracked)
        {
            Gate.AssertHeld();
            tracked?.OnGranted(hold: null, Gate);
            Total--;
            GiveBack(-1);
        }

        private sealed class Taker : LockWaiter
        {
            public override void OnGranted(LockQueue lockQueue)
            {
                lockQueue.Gate.AssertHeld();
                ((SemaphoreQueue)lockQueue).Total--;
                Succeed();
            }

            protected override void Recycle() => Pool<Taker>.Return(this);
        }
    }
}
