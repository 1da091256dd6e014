namespace Coordination.Async.Hosting;

internal sealed class MemorySemaphore(Coordinator owner, string name, int permits, MemoryPermits lines) : SharedLock(owner, name)
{
    private readonly string _name = name;
    private readonly DisposalTokens _tokens = owner.Tokens;

    protected override async ValueTask<SharedLockLease?> LockCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        var place = lines.Join(_name, permits, tryOnce, cancellationToken);
        SharedLockLease? lease = null;
        try
        {
            if (await place.Admitted.TryWaitAsync(tryOnce ? TimeSpan.Zero : Timeout.InfiniteTimeSpan, cancellationToken).ConfigureAwait(false))
            {
                lease = new MemoryLease<MemoryPermits.Place>(place, place.FencingToken, _tokens, _tokens.Add());
            }

            return lease;
        }
        finally
        {
            // This also gives back a permit that came at the same moment as a cancellation.
            (lease is null ? place : null)?.Dispose();
        }
    }
}
