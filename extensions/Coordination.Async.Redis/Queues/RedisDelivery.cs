namespace Coordination.Async.Redis;

/// <summary>Renews its claim until it is settled. If the coordinator is disposed first, it gives the item back.</summary>
internal sealed class RedisDelivery<T> : Delivery<T>
{
    private readonly Claim _claim;
    private readonly Link _link;
    private readonly Trigger _settled = new();

    public RedisDelivery(T item, Claim claim, Link link)
        : base(item)
    {
        (_claim, _link) = (claim, link);
        link.Loans.AddCount();
        _ = KeepAsync();
    }

    protected override async ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken)
    {
        var isCompleted = !_link.Disposing.IsCancellationRequested && await _claim.Shelf.CompleteAsync(_claim, cancellationToken).ConfigureAwait(false);
        _settled.Set();
        return isCompleted;
    }

    protected override ValueTask ReturnCoreAsync()
    {
        _settled.Set();
        return new ValueTask(_claim.ReturnAsync());
    }

    private async Task KeepAsync()
    {
        try
        {
            while (!await _settled.TryWaitAsync(_link.Heartbeat, _link.Disposing).ConfigureAwait(false) && await _claim.RenewAsync().ConfigureAwait(false))
            {
                // Still ours.
            }
        }
        catch (OperationCanceledException)
        {
            await _claim.ReturnAsync().ConfigureAwait(false);
        }
        finally
        {
            _link.Loans.Signal();
        }
    }
}
