namespace Coordination.Async.Redis;

internal sealed class RedisTrigger(Coordinator owner, string name, Link link, Followers<Address> followers) : SharedTrigger(owner, name)
{
    private readonly Address _address = link.Address("trigger", name);

    protected override ValueTask SetCoreAsync(CancellationToken cancellationToken) => ChangeAsync(activates: true, stays: true, cancellationToken);

    protected override ValueTask ResetCoreAsync(CancellationToken cancellationToken) => ChangeAsync(activates: false, stays: false, cancellationToken);

    protected override ValueTask SignalCoreAsync(CancellationToken cancellationToken) => ChangeAsync(activates: true, stays: false, cancellationToken);

    protected override async ValueTask<bool> WaitCoreAsync(bool tryOnce, CancellationToken cancellationToken)
    {
        // Sent before the call returns, so it comes before a signal that the caller sends next.
        var start = await RedisFollower.ReadAsync(link, _address, isPatient: !tryOnce, cancellationToken).ConfigureAwait(false);
        return start.IsActive || (!tryOnce && await followers.WaitUntilFiredAsync(_address, start, cancellationToken).ConfigureAwait(false));
    }

    private ValueTask ChangeAsync(bool activates, bool stays, CancellationToken token) =>
        new(link.WriteOnceAsync(_address, Scripts.Trigger, [_address["state"]], [link.Channel(_address), activates, stays], token));
}
