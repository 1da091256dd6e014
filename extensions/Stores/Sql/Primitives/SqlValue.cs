using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Stores;

internal sealed class SqlValue<T>(SqlNode node, string name, JsonTypeInfo<T> json) : SharedValue<T>(node.Owner, name, json)
{
    private readonly SqlAddress _address = SqlAddress.Of("value", name);

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken) =>
        (await SqlFollower.ReadAsync(node, _address, Patience.Limited, cancellationToken).ConfigureAwait(false)).Value;

    protected override ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, Versioned<ReadOnlyMemory<byte>>? expected, CancellationToken cancellationToken) =>
        new(node.SendAsync(
            new Command<bool>(Verb.Write, _address, Patience.Limited, static refusal => refusal.IsEmpty)
            {
                A = expected?.Version ?? -1,
                B = expected is { } old ? DigestOf(old.Value) : 0,
                C = DigestOf(payload),
                Payload = payload.ToArray(),
            },
            cancellationToken));

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(Versioned<ReadOnlyMemory<byte>>? seen, CancellationToken cancellationToken) => seen is { } old
        ? await node.Followers.WaitUntilChangedAsync(_address, old, cancellationToken).ConfigureAwait(false)
        : (await SqlFollower.ReadAsync(node, _address, Patience.Endless, cancellationToken).ConfigureAwait(false)).Value;

    /// <summary>Tells two payloads apart where a store that lost data has given a version out twice.</summary>
    private static long DigestOf(ReadOnlyMemory<byte> payload) => BinaryPrimitives.ReadInt64BigEndian(SHA256.HashData(payload.Span));
}
