namespace Coordination.Async.Stores;

/// <summary>It lasts as long as its node's lease, and so needs no renewals of its own.</summary>
internal sealed class SqlDelivery<T>(T item, Claim claim, SqlNode node) : Delivery<T>(item, claim.Attempt)
{
    // The last command whose caller gave up or failed may still be applied, and a second call of the same kind then succeeds.
    private volatile Verb _applied;

    protected override ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken) => SettleAsync(Verb.Complete, default, cancellationToken);

    protected override ValueTask<bool> TryRetryCoreAsync(TimeSpan delay, CancellationToken cancellationToken) => SettleAsync(Verb.Return, delay, cancellationToken);

    protected override ValueTask ReturnCoreAsync() => new(node.GiveBackAsync(claim, Verb.Return, GetReturnDelay(node.Times.Lease)));

    private async ValueTask<bool> SettleAsync(Verb verb, TimeSpan delay, CancellationToken token)
    {
        try
        {
            var command = new Command<bool>(verb, claim.Address, Patience.Limited, Read) { A = claim.Id, B = claim.Attempt, C = Command.Microseconds(delay) };
            _ = node.Holdings.Has(claim) && await node.SendAsync(command, token).ConfigureAwait(false);
        }
        catch (ObjectDisposedException)
        {
            // The coordinator has given the item back.
        }

        return _applied == verb;

        bool Read(ReadOnlySpan<Row> refusal)
        {
            _applied = refusal.IsEmpty ? verb : _applied;
            return node.Holdings.Remove(claim);
        }
    }
}
