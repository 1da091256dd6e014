using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

internal sealed class MemoryValue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, Watched<ReadOnlyMemory<byte>> cell) : SharedValue<T>(owner, name, json)
{
    /// <summary>Payloads compare by reference, so each write is a new version.</summary>
    public static Watched<ReadOnlyMemory<byte>> NewCell(string name) => new(default);

    protected override ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken) => new(cell.Current);

    protected override ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, long? ifVersion, CancellationToken cancellationToken) =>
        new(cell.Update(old => ifVersion is null || ifVersion == cell.Current.Version ? payload : old).Equals(payload));

    protected override ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(long? seenVersion, CancellationToken cancellationToken) =>
        cell.WaitForChangeAsync(seenVersion ?? -1, cancellationToken);
}
