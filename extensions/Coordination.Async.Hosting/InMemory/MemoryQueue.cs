using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

internal sealed class MemoryQueue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, MemoryItems items) : SharedQueue<T>(owner, name, json)
{
    private readonly string _name = name;

    protected override ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken)
    {
        items.Add((_name, key), payload, lifetime);
        return default;
    }

    protected override async ValueTask<Delivery<T>?> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken)
    {
        if (!(await items.TakeAsync((_name, key), tryOnce, cancellationToken)).TryGetValue(out var item))
        {
            return null;
        }

        try
        {
            return new Loan(Deserialize(item.Payload), item, items);
        }
        catch (InvalidDataException)
        {
            items.SetAside(item);
            throw;
        }
    }

    private sealed class Loan(T value, MemoryItems.Item item, MemoryItems items) : Delivery<T>(value)
    {
        protected override ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken) => new(true);

        protected override ValueTask ReturnCoreAsync()
        {
            items.Offer(item);
            return default;
        }
    }
}
