namespace Coordination.Async.Stores;

/// <summary>The times that follow from a node's lease.</summary>
/// <remarks>
/// A store counts a lease from when a renewal arrives, and a node from when it was sent, so the node's ends first. The last fifth of the lease
/// is left for a holder to stop, and for clocks that run at different rates.
/// </remarks>
internal sealed class LeaseTimes
{
    private static readonly TimeSpan LongestRetrying = TimeSpan.FromMinutes(1);

    /// <param name="lease">The option <c>LeaseTime</c>.</param>
    /// <param name="paramName">The parameter that has the options.</param>
    public LeaseTimes(TimeSpan lease, string paramName) => Lease = lease >= TimeSpan.FromMilliseconds(100) && lease <= TimeSpan.FromDays(1)
        ? lease
        : throw new ArgumentOutOfRangeException(paramName, lease, "LeaseTime must be from 100 ms to one day.");

    public TimeSpan Lease { get; }

    /// <summary>How long after a renewal was sent its holders are told that they have lost.</summary>
    public TimeSpan Safe => Lease * 0.8;

    /// <summary>A reply that is older than this begins no hold.</summary>
    public TimeSpan Stale => Lease / 2;

    /// <summary>How often leases are renewed, and waiters look without having been told to.</summary>
    public TimeSpan Heartbeat => Lease / 4;

    public TimeSpan RetryDelay => TimeSpan.FromMilliseconds(Math.Min(250, Lease.TotalMilliseconds / 10));

    /// <summary>How long a call that is no wait is tried again.</summary>
    public TimeSpan Retrying => Lease < LongestRetrying ? Lease : LongestRetrying;
}
