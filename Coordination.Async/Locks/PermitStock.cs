namespace Coordination.Async;

/// <summary>Permits that can also be taken for good, with no handle, and added by anyone: a semaphore's, or an auto-reset event's.</summary>
/// <remarks>Permits that handles hold still count towards <paramref name="most"/>, so giving them back cannot fail.</remarks>
internal sealed class PermitStock(int initial, int most, string kind) : PermitCount(initial)
{
    private readonly int _initial = initial;

    public int Most => most;

    private Line Waiters => (Line)Engine;

    /// <summary>False, and nothing is added, if there would be too many.</summary>
    public bool TryAdd(int permits) => TryCount(permits, most) || Waiters.TryAdd(permits, most);

    /// <summary>Waits for a permit, and takes it for good.</summary>
    public Wait Consume(in Limit limit) => !limit.IsCancelled && TryCount(-1, most) ? Wait.Succeeded : ConsumeUnderGate(limit);

    /// <summary>The same for a selector's case, which must be asked before it is given a permit.</summary>
    public Wait ConsumeUnderGate(in Limit limit) => Waiters.Consume(limit.Start(Engine.Clock));

    public bool TryConsume() => TryCount(-1, most) || (!IsOpenWithFewerThan(1) && Waiters.TryConsume());

    protected override Permits NewEngine(PrimitiveOptions? options) => new Line(this, _initial, kind, options);

    private sealed class Line(PermitCount count, int total, string kind, PrimitiveOptions? options) : Permits(count, total, kind, options)
    {
        public bool TryAdd(int permits, int most)
        {
            using (Gate.Enter())
            {
                CloseCount();
                var fits = permits <= most - Total;
                Total += fits ? permits : 0;
                Give(fits ? permits : 0);
                return fits;
            }
        }

        public Wait Consume(in Limit limit)
        {
            using (Gate.Enter())
            {
                if (limit.IsCancelled || !CanTake(1))
                {
                    var waiter = Pool<Consumer>.Rent();
                    waiter.Weight = 1;
                    Park(waiter, limit);
                    return new Wait(waiter);
                }

                if (limit.TryClaim())
                {
                    TakeForGood();
                }

                return Wait.Succeeded;
            }
        }

        public bool TryConsume()
        {
            using (Gate.Enter())
            {
                var canTake = CanTake(1);
                if (canTake)
                {
                    TakeForGood();
                }

                return canTake;
            }
        }

        private void TakeForGood()
        {
            Total--;
            Give(-1);
        }

        private sealed class Consumer : LockWaiter
        {
            public override void OnGranted(Permits permits)
            {
                ((Line)permits).Total--;
                Succeed();
            }

            protected override void Recycle() => Pool<Consumer>.Return(this);
        }
    }
}
