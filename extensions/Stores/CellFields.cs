namespace Coordination.Async.Stores;

/// <summary>What a store has for a trigger, which uses the first two, or for a value, which uses the last two.</summary>
/// <param name="IsActive">Whether it is set.</param>
/// <param name="Edge">Grows each time that it is set or signalled, so a waiter that compares it with what it first saw misses none.</param>
/// <param name="Version">Zero if the value has never been set.</param>
/// <param name="Json">The value.</param>
internal readonly record struct CellFields(bool IsActive, long Edge, long Version, ReadOnlyMemory<byte> Json)
{
    public Versioned<ReadOnlyMemory<byte>> Value => new(Json, Version);

    public bool HasFiredSince(CellFields start) => Edge > start.Edge || IsActive;

    /// <summary>A store that has lost data can give a version out twice, so the payload is compared too.</summary>
    public bool DiffersFrom(Versioned<ReadOnlyMemory<byte>> seen) => Version != seen.Version || !Json.Span.SequenceEqual(seen.Value.Span);
}
