namespace Coordination.Async.Hosting;

/// <summary>A hold on a lock or a semaphore, which only the coordinator's disposal can take away.</summary>
internal sealed class MemoryLease<THold>(THold held, long fencingToken, DisposalTokens tokens, CancellationTokenSource lost) : SharedLockLease(fencingToken, lost.Token)
    where THold : IDisposable
{
    protected override ValueTask ReleaseCoreAsync()
    {
        // After disposal the lock goes to nobody, though its waiters may not have been failed yet.
        if (!tokens.HasBegun)
        {
            tokens.Remove(lost);
            held.Dispose();
        }

        return default;
    }
}
