using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Stores;

internal class SqlQueue<T>(SqlNode node, string name, JsonTypeInfo<T> json) : SharedQueue<T>(node.Owner, name, json)
{
    public SqlNode Node => node;

    public string Name { get; } = name;

    public JsonTypeInfo<T> Json { get; } = json;

    protected SqlAddress AddressOf(string key) => SqlAddress.Of("queue", Name, key);

    protected override ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken) => new(node.SendAsync(
        new Command<bool>(Verb.Add, AddressOf(key), Patience.Limited, static _ => true) { A = Command.Microseconds(lifetime ?? TimeSpan.Zero), Payload = payload.ToArray() },
        cancellationToken));

    protected override async ValueTask<Delivery<T>?> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken)
    {
        var claim = tryOnce
            ? (await SqlTakers.TakeAsync(node, AddressOf(key), most: 1, Patience.Once, cancellationToken).ConfigureAwait(false)).Claims is [var only] ? only : null
            : await WaitAsync(AddressOf(key), cancellationToken).ConfigureAwait(false);
        try
        {
            return claim is null ? null : new SqlDelivery<T>(Deserialize(claim.Payload), claim, node);
        }
        catch
        {
            await node.GiveBackAsync(claim!, Verb.Return, node.Times.Lease).ConfigureAwait(false);
            throw;
        }
    }

    private async Task<Claim> WaitAsync(SqlAddress address, CancellationToken token)
    {
        using var line = node.Takers.Use(address);
        return await line.Value.TakeAsync(token).ConfigureAwait(false);
    }
}
