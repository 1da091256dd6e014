namespace Coordination.Async.Redis;

/// <summary>Renews its claim until it is settled. If the coordinator is disposed first, it gives the item back.</summary>
internal sealed class RedisDelivery<T> : Delivery<T>
{
    private readonly TakenItem _taken;
    private readonly Link _link;
    private readonly Trigger _settled = new();

    // Set before a completion, retry or return is sent. A renewal that arrives after one finds the item gone, and that is no loss.
    private volatile bool _isSettling;

    public RedisDelivery(T item, TakenItem claim, Link link)
        : base(item, claim.Attempt)
    {
        (_taken, _link) = (claim, link);
        link.Loans.AddCount();
        _ = KeepAsync();
    }

    protected override async ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken)
    {
        _isSettling = true;
        var isCompleted = !_link.Disposing.IsCancellationRequested && await _taken.KeyItemStore.CompleteAsync(_taken, cancellationToken).ConfigureAwait(false);
        _settled.Set();
        return isCompleted;
    }

    protected override async ValueTask<bool> TryRetryCoreAsync(TimeSpan delay, CancellationToken cancellationToken)
    {
        _isSettling = true;
        var wasHeld = !_link.Disposing.IsCancellationRequested && await _taken.KeyItemStore.RetryAsync(_taken, delay, cancellationToken).ConfigureAwait(false);
        _settled.Set();
        return wasHeld;
    }

    protected override ValueTask ReturnCoreAsync()
    {
        _isSettling = true;
        _settled.Set();
        return new ValueTask(_taken.KeyItemStore.ReturnAsync(_taken, GetReturnDelay(_link.Lease)));
    }

    private async Task KeepAsync()
    {
        try
        {
            TimeSpan? pause = _link.Heartbeat;
            while (pause is not null && !await _settled.TryWaitAsync(pause.Value, _link.Disposing).ConfigureAwait(false))
            {
                pause = await RenewAsync().ConfigureAwait(false);
            }
        }
        catch (OperationCanceledException)
        {
            await _taken.KeyItemStore.ReturnAsync(_taken, TimeSpan.Zero).ConfigureAwait(false);
        }
        finally
        {
            _link.Loans.Signal();
        }
    }

    /// <summary>Gives the time until the next renewal, or null if the item is no longer this delivery's.</summary>
    private async Task<TimeSpan?> RenewAsync()
    {
        try
        {
            var isHeld = await _taken.KeyItemStore.RenewAsync(_taken).ConfigureAwait(false);
            if (!isHeld && !_isSettling)
            {
                _link.Log.OnDeliveryLost(_taken.KeyItemStore.Address, _taken.Id);
            }

            return isHeld ? _link.Heartbeat : null;
        }
        catch (Exception error)
        {
            // The link has logged it. The lease runs on meanwhile, and may not last until the next heartbeat.
            return Link.IsPassing(error) ? _link.RetryDelay : _link.Heartbeat;
        }
    }
}
