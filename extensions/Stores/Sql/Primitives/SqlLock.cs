namespace Coordination.Async.Stores;

/// <summary>A lock, or a semaphore. Its line is rows of the store, which grants them in the order of their tokens.</summary>
internal sealed class SqlLock(SqlNode node, string kind, string name, int permits) : SharedLock(node.Owner, name)
{
    private readonly SqlAddress _address = SqlAddress.Of(kind, name);

    protected override async ValueTask<SharedLockLease?> LockCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        var patience = tryOnce ? Patience.Once : Patience.Endless;
        do
        {
            var join = new Command<(Place? Place, bool IsGranted)>(tryOnce ? Verb.TryJoin : Verb.Join, _address, patience, OnJoined, LeaveUnclaimed) { A = permits };
            if (await node.SendAsync(join, cancellationToken).ConfigureAwait(false) is not ({ } place, var isGranted))
            {
                return null;
            }

            CancellationToken? lost = null;
            try
            {
                lost = await HoldAsync(place, isGranted, patience, cancellationToken).ConfigureAwait(false);
            }
            finally
            {
                // This also gives back a grant that came at the same moment.
                _ = lost is null ? node.LeaveAsync(place) : null;
            }

            if (lost is { } token)
            {
                return new Lease(node, place, token);
            }
        }
        while (!tryOnce);

        return null;
    }

    /// <summary>Gives the token <c>Lost</c>. Null if the place is gone, or the node is too slow to use it and must not block the others.</summary>
    private async ValueTask<CancellationToken?> HoldAsync(Place place, bool? isGranted, Patience patience, CancellationToken token)
    {
        while (isGranted == false)
        {
            await place.Woken.WaitAsync(token).ConfigureAwait(false);
            isGranted = await CheckAsync().ConfigureAwait(false);
        }

        // If too little of the lease is left, a renewal is due, and goes with the next check.
        return isGranted is null ? null : node.Holdings.TryHold(place) ?? (await CheckAsync().ConfigureAwait(false) == true ? node.Holdings.TryHold(place) : null);

        Task<bool?> CheckAsync() => node.SendAsync(new Command<bool?>(Verb.Check, _address, patience, static rows => rows is [var row] ? row.Y == 1 : null) { A = place.Token }, token);
    }

    private (Place?, bool) OnJoined(ReadOnlySpan<Row> rows)
    {
        if (rows is not [var row])
        {
            return default;
        }

        var place = new Place(_address, row.X);
        place.Interest = row.Y == 1 ? null : node.Interests.Add(InterestKind.Place, _address, place.Token, place.Woken.Set);
        node.Holdings.Add(place);
        return (place, row.Y == 1);
    }

    private void LeaveUnclaimed((Place? Place, bool IsGranted) joined) => _ = joined.Place is { } place ? node.LeaveAsync(place) : null;

    private sealed class Lease(SqlNode node, Place place, CancellationToken lost) : SharedLockLease(place.Token, lost)
    {
        protected override ValueTask ReleaseCoreAsync() => new(node.LeaveAsync(place));
    }
}
