using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

/// <summary>Payloads compare by reference, so each write is a new version.</summary>
internal sealed class MemoryValue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, Cells<Watched<ReadOnlyMemory<byte>>> cells) : SharedValue<T>(owner, name, json)
{
    private readonly string _name = name;

    protected override ValueTask<Versioned<ReadOnlyMemory<byte>>> ReadCoreAsync(CancellationToken cancellationToken) => new(cells.Visit(_name, static cell => cell.Current));

    protected override ValueTask<bool> TryWriteCoreAsync(ReadOnlyMemory<byte> payload, Versioned<ReadOnlyMemory<byte>>? expected, CancellationToken cancellationToken) =>
        new(cells.Visit(_name, cell => (expected is null || expected.Value.Version == cell.Current.Version) && cell.Set(payload)));

    protected override async ValueTask<Versioned<ReadOnlyMemory<byte>>> WaitForChangeCoreAsync(Versioned<ReadOnlyMemory<byte>>? seen, CancellationToken cancellationToken)
    {
        try
        {
            return await cells.Visit(_name, cell => cell.WaitForChangeAsync(seen?.Version ?? -1, cancellationToken)).ConfigureAwait(false);
        }
        finally
        {
            cells.Visit(_name, static cell => cell);
        }
    }
}
