using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Redis;

internal sealed class RedisValue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, Link link, Pumps<Follower> followers) : SharedValue<T>(owner, name, json)
{
    private readonly Address _address = link.Address("value", name);

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken) =>
        Of(await Follower.ReadAsync(link, _address, isPatient: false, cancellationToken).ConfigureAwait(false));

    protected override ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, Versioned<ReadOnlyMemory<byte>>? expected, CancellationToken cancellationToken) =>
        new(link.WriteOnceAsync(
            _address, Scripts.Value, [_address["state"]], [link.Channel(_address), payload, expected?.Version ?? RedisValue.EmptyString, expected?.Value ?? RedisValue.EmptyString], cancellationToken));

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(Versioned<ReadOnlyMemory<byte>>? seen, CancellationToken cancellationToken)
    {
        if (seen is not { } old)
        {
            return Of(await Follower.ReadAsync(link, _address, isPatient: true, cancellationToken).ConfigureAwait(false));
        }

        using var follower = followers.Use(_address);
        return Of(await follower.Value.WaitAsync(now => now.Version != old.Version || !now.Json.Span.SequenceEqual(old.Value.Span), cancellationToken).ConfigureAwait(false));
    }

    private static Versioned<ReadOnlyMemory<byte>> Of(Follower.Fields fields) => new(fields.Json, fields.Version);
}
