namespace Coordination.Async.Redis;

/// <summary>The items under one key of a queue: the calls of queue.lua.</summary>
internal sealed class Shelf(Link link, Address address)
{
    private readonly RedisKey[] _keys = [address["items"], address["ready"], address["taken"], address["deadlines"]];

    /// <summary>Exists exactly while there is an item, ready or taken.</summary>
    public RedisKey Evidence => _keys[0];

    public Task AddAsync(ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken token) => link.WriteOnceAsync(
        address, Scripts.Queue, _keys, Arguments("add", payload, lifetime is { } span ? (long)Math.Ceiling(span.TotalMilliseconds) : RedisValue.EmptyString), token);

    /// <summary>Gives the oldest item, or else the time after which one may come back. If the reply is lost, the item comes back too.</summary>
    public async Task<(Claim? Claim, TimeSpan LookAgain)> TakeAsync()
    {
        while (true)
        {
            var taker = link.NewId();
            var reply = await link.RunScriptAsync(address, Scripts.Queue, _keys, Arguments("take", taker, link.LeaseMilliseconds)).ConfigureAwait(false);
            if (reply.Length == 2)
            {
                return (new Claim(this, (string)reply[0]!, taker, (byte[])reply[1]!), default);
            }

            if ((long)reply[0] != 0)
            {
                return (null, TimeSpan.FromMilliseconds((long)reply[0]));
            }
        }
    }

    public Task<bool> CompleteAsync(Claim claim, CancellationToken token) =>
        link.WriteOnceAsync(address, Scripts.Queue, _keys, Arguments("complete", claim.Id, claim.Taker), token, id: claim.Taker);

    /// <summary>Tries once. False if the item is known to be no longer this claim's; after an error, its lease decides.</summary>
    public async Task<bool> SettleAsync(string operation, Claim claim)
    {
        try
        {
            return (long)await link.RunScriptAsync(address, Scripts.Queue, _keys, Arguments(operation, claim.Id, claim.Taker, link.LeaseMilliseconds), isUrgent: operation == "renew").ConfigureAwait(false) == 1;
        }
        catch (Exception)
        {
            return true;
        }
    }

    private RedisValue[] Arguments(string operation, params ReadOnlySpan<RedisValue> rest) => [operation, link.Channel(address), address.Key, .. rest];
}

/// <summary>An item that this node has taken.</summary>
internal sealed record Claim(Shelf Shelf, string Id, string Taker, byte[] Payload)
{
    public Task<bool> RenewAsync() => Shelf.SettleAsync("renew", this);

    public Task<bool> ReturnAsync() => Shelf.SettleAsync("return", this);
}
