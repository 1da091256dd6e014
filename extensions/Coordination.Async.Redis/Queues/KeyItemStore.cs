namespace Coordination.Async.Redis;

/// <summary>The items under one key of a queue: the calls of queue.lua.</summary>
internal sealed class KeyItemStore(Link link, Address address)
{
    private readonly RedisKey[] _keys = [address["items"], address["ready"], address["taken"], address["deadlines"]];

    public Address Address => address;

    /// <summary>Exists exactly while there is an item, ready, taken or delayed.</summary>
    public RedisKey Evidence => _keys[0];

    public Task AddAsync(ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken token) => link.WriteOnceAsync(
        address, Scripts.Queue, _keys, Arguments("add", payload, lifetime is { } span ? Milliseconds(span) : RedisValue.EmptyString), token);

    /// <summary>Gives the oldest item, or else the time after which one may come back. If the reply is lost, the item comes back too.</summary>
    public async Task<(TakenItem? TakenItem, TimeSpan LookAgain)> TakeAsync()
    {
        while (true)
        {
            var taker = link.NewId();
            var reply = await link.RunScriptAsync(address, Scripts.Queue, _keys, Arguments("take", taker)).ConfigureAwait(false);
            if (reply.Length == 3)
            {
                return (new TakenItem(this, (string)reply[0]!, taker, (byte[])reply[1]!, int.CreateSaturating((long)reply[2])), default);
            }

            if ((long)reply[0] != 0)
            {
                return (null, TimeSpan.FromMilliseconds((long)reply[0]));
            }
        }
    }

    public Task<bool> CompleteAsync(TakenItem claim, CancellationToken token) =>
        link.WriteOnceAsync(address, Scripts.Queue, _keys, Arguments("complete", claim.Id, claim.Taker), token, id: claim.Taker);

    /// <summary>Its receipt is not that of a completion, which may have been applied though its caller gave up.</summary>
    public Task<bool> RetryAsync(TakenItem claim, TimeSpan delay, CancellationToken token) =>
        link.WriteOnceAsync(address, Scripts.Queue, _keys, Arguments("retry", claim.Id, claim.Taker, Milliseconds(delay)), token, id: $"{claim.Taker}.retry");

    /// <summary>Tries once. False if the item is no longer this claim's.</summary>
    public async Task<bool> RenewAsync(TakenItem claim) =>
        (long)await link.RunScriptAsync(address, Scripts.Queue, _keys, Arguments("renew", claim.Id, claim.Taker), isUrgent: true).ConfigureAwait(false) == 1;

    /// <summary>Gives back an item that a caller has had. It never throws.</summary>
    public Task ReturnAsync(TakenItem claim, TimeSpan delay) => GiveBackAsync(Arguments("return", claim.Id, claim.Taker, Milliseconds(delay)));

    /// <summary>Gives back an item that reached no caller, which counts as no attempt. It never throws.</summary>
    public Task DeclineAsync(TakenItem claim) => GiveBackAsync(Arguments("decline", claim.Id, claim.Taker));

    private static long Milliseconds(TimeSpan span) => (long)Math.Ceiling(span.TotalMilliseconds);

    private async Task GiveBackAsync(RedisValue[] arguments)
    {
        try
        {
            await link.RunScriptAsync(address, Scripts.Queue, _keys, arguments).ConfigureAwait(false);
        }
        catch (Exception)
        {
            // The item comes back when its lease ends.
        }
    }

    private RedisValue[] Arguments(string operation, params ReadOnlySpan<RedisValue> rest) => [operation, link.Channel(address), address.Key, link.LeaseMilliseconds, .. rest];
}
