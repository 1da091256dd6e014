using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Redis;

internal sealed class RedisQueue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, Link link, Pumps<Address, RedisTakers> takers) : SharedQueue<T>(owner, name, json)
{
    private readonly Address _address = link.Address("queue", name);

    protected override ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken) =>
        new(new KeyItemStore(link, _address.Under(key)).AddAsync(payload, lifetime, cancellationToken));

    protected override async ValueTask<Delivery<T>?> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken)
    {
        var address = _address.Under(key);
        var claim = await (tryOnce ? TakeOnceAsync(new KeyItemStore(link, address), cancellationToken) : WaitAsync(address, cancellationToken)).ConfigureAwait(false);

        // An item that cannot be read is never renewed, so it is out of the others' way until its lease ends.
        return claim is null ? null : new RedisDelivery<T>(Deserialize(claim.Payload), claim, link);
    }

    private static async Task<TakenItem?> TakeOnceAsync(KeyItemStore store, CancellationToken token)
    {
        var take = store.TakeAsync();
        try
        {
            return (await take.WaitAsync(token).ConfigureAwait(false)).TakenItem;
        }
        catch (OperationCanceledException)
        {
            _ = take.ContinueWith(static late => late.IsCompletedSuccessfully && late.Result.TakenItem is { } claim ? claim.KeyItemStore.DeclineAsync(claim) : (object?)late.Exception, TaskScheduler.Default);
            throw;
        }
    }

    private async Task<TakenItem?> WaitAsync(Address address, CancellationToken token)
    {
        using var line = takers.Use(address);
        return await line.Value.TakeAsync(token).ConfigureAwait(false);
    }
}
