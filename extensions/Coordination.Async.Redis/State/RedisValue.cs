using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Redis;

internal sealed class RedisValue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, Link link, Pumps<Follower> followers) : SharedValue<T>(owner, name, json)
{
    private readonly Address _address = link.Address("value", name);

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken) =>
        Of(await Follower.ReadAsync(link, _address, isPatient: false, cancellationToken).ConfigureAwait(false));

    protected override ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, long? ifVersion, CancellationToken cancellationToken) =>
        new(link.WriteOnceAsync(_address, Scripts.Value, [_address["state"]], [link.Channel(_address), payload, ifVersion ?? RedisValue.EmptyString], cancellationToken));

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(long? seenVersion, CancellationToken cancellationToken)
    {
        if (seenVersion is not { } seen)
        {
            return Of(await Follower.ReadAsync(link, _address, isPatient: true, cancellationToken).ConfigureAwait(false));
        }

        // A lower version is a stale copy, unless it was read just now: then the server has lost data.
        using var follower = followers.Use(_address);
        return Of(await follower.Value.WaitAsync((now, isFresh) => now.Version > seen || (isFresh && now.Version != seen), cancellationToken).ConfigureAwait(false));
    }

    private static Versioned<ReadOnlyMemory<byte>> Of(Follower.Fields fields) => new(fields.Json, fields.Version);
}
