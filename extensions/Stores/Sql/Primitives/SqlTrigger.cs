namespace Coordination.Async.Stores;

internal sealed class SqlTrigger(SqlNode node, string name) : SharedTrigger(node.Owner, name)
{
    private readonly SqlAddress _address = SqlAddress.Of("trigger", name);

    protected override ValueTask SetCoreAsync(CancellationToken cancellationToken) => ChangeAsync(Verb.Set, cancellationToken);

    protected override ValueTask ResetCoreAsync(CancellationToken cancellationToken) => ChangeAsync(Verb.Reset, cancellationToken);

    protected override ValueTask SignalCoreAsync(CancellationToken cancellationToken) => ChangeAsync(Verb.Signal, cancellationToken);

    protected override async ValueTask<bool> WaitCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        // Queued before the call returns, so it comes before a signal that the caller sends next.
        var start = await SqlFollower.ReadAsync(node, _address, tryOnce ? Patience.Once : Patience.Endless, cancellationToken, startsWait: !tryOnce).ConfigureAwait(false);
        return start.IsActive || (!tryOnce && await node.Followers.WaitUntilFiredAsync(_address, start, cancellationToken).ConfigureAwait(false));
    }

    private ValueTask ChangeAsync(Verb verb, CancellationToken token) => new(node.SendAsync(new Command<bool>(verb, _address, Patience.Limited, static _ => true), token));
}
