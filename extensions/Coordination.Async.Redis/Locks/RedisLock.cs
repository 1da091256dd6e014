namespace Coordination.Async.Redis;

/// <summary>A lock or a semaphore, as its lines are of one kind or the other.</summary>
internal sealed class RedisLock(Coordinator owner, string name, Address address, int permits, Pumps<Address, LockLine> lines) : SharedLock(owner, name)
{
    protected override async ValueTask<SharedLockLease?> LockCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        var ticket = new Ticket(lines.Use(address), permits, tryOnce);
        ticket.Line.Join(ticket);
        try
        {
            return await ticket.Granted.Task.WaitAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (OperationCanceledException)
        {
            // This also gives back a grant that came at the same moment.
            _ = ticket.Line.LeaveAsync(ticket);
            throw;
        }
    }
}
