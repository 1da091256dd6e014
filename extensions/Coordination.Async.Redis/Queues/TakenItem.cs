namespace Coordination.Async.Redis;

/// <summary>An item that this node has taken.</summary>
internal sealed record TakenItem(KeyItemStore KeyItemStore, string Id, string Taker, byte[] Payload, int Attempt);
