namespace Coordination.Async;

/// <summary>Permits that can also be taken for good, with no handle, and added by anyone.</summary>
/// <remarks>Permits that handles hold still count towards <paramref name="most"/>, so giving them back cannot fail.</remarks>
internal sealed class PermitStock(int count, int most, string kind, PrimitiveOptions? options) : Permits(count, kind, options)
{
    public int Most => most;

    /// <summary>False, and nothing is added, if there would be too many.</summary>
    public bool TryAdd(int permits)
    {
        using (Gate.Enter())
        {
            if (permits > most - Total)
            {
                return false;
            }

            CloseFastPath();
            Total += permits;
            Give(permits);
            return true;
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
                Take(1);
                Total--;
            }

            return Wait.Succeeded;
        }
    }

    public bool TryConsume()
    {
        using (Gate.Enter())
        {
            var taken = TryTake(1);
            Total -= taken ? 1 : 0;
            return taken;
        }
    }

    private sealed class Consumer : LockWaiter
    {
        public override void OnGranted(Permits permits)
        {
            ((PermitStock)permits).Total--;
            Succeed();
        }

        protected override void Recycle() => Pool<Consumer>.Return(this);
    }
}
