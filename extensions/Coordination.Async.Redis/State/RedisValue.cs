using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Redis;

internal sealed class RedisValue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, Link link, Followers<Address> followers) : SharedValue<T>(owner, name, json)
{
    private readonly Address _address = link.Address("value", name);

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken) =>
        (await RedisFollower.ReadAsync(link, _address, isPatient: false, cancellationToken).ConfigureAwait(false)).Value;

    protected override ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, Versioned<ReadOnlyMemory<byte>>? expected, CancellationToken cancellationToken) =>
        new(link.WriteOnceAsync(
            _address, Scripts.Value, [_address["state"]], [link.Channel(_address), payload, expected?.Version ?? RedisValue.EmptyString, expected?.Value ?? RedisValue.EmptyString], cancellationToken));

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(Versioned<ReadOnlyMemory<byte>>? seen, CancellationToken cancellationToken) => seen is { } old
        ? await followers.WaitUntilChangedAsync(_address, old, cancellationToken).ConfigureAwait(false)
        : (await RedisFollower.ReadAsync(link, _address, isPatient: true, cancellationToken).ConfigureAwait(false)).Value;
}
