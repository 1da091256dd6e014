namespace Coordination.Async;

/// <summary>Those who wait for a <see cref="Broadcast"/>'s next change.</summary>
internal sealed class ChangeQueue(Broadcast owner, Permits permits, PrimitiveOptions? options) : ConditionQueue(permits, weight: 1, nameof(Broadcast), options)
{
    public Broadcast Owner => owner;
}
