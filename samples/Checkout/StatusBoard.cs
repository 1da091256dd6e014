using Coordination.Async;

namespace Checkout;

/// <summary>What the app is doing. Equal values are not sent twice.</summary>
internal readonly record struct Status(bool Ready, bool Paused, long Batches, int Waiting, long Received, long Claimed, long Expired, long Reviewed);

/// <summary>The app's state, behind a <see cref="Broadcast"/> that tells watchers when it changes.</summary>
internal sealed class StatusBoard
{
    private readonly Broadcast _changes = new(new() { Name = "status" });

    // Guarded by _changes.
    private Status _status;

    /// <summary>Applies the change now or very soon, in call order. The caller never waits.</summary>
    public void Update(Func<Status, Status> change) => _ = _changes.HoldLockMaybeAsync(guard =>
    {
        _status = change(_status);
        guard.Broadcast();
    });

    /// <summary>A slow client skips ahead, and holds up nobody.</summary>
    public IAsyncEnumerable<Status> WatchAsync(CancellationToken token) => _changes.WatchAsync(() => _status, cancellationToken: token);
}
