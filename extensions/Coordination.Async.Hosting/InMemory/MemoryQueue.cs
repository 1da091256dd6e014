using System.Text.Json.Serialization.Metadata;

namespace Coordination.Async.Hosting;

internal sealed class MemoryQueue<T>(Coordinator owner, string name, JsonTypeInfo<T> json, MemoryItems items) : SharedQueue<T>(owner, name, json)
{
    private readonly string _name = name;
    private readonly DisposalTokens _disposal = owner.Tokens;

    protected override ValueTask AddCoreAsync(string key, ReadOnlyMemory<byte> payload, TimeSpan? lifetime, CancellationToken cancellationToken)
    {
        items.Add((_name, key), payload, lifetime);
        return default;
    }

    protected override async ValueTask<Delivery<T>?> TakeCoreAsync(string key, bool tryOnce, CancellationToken cancellationToken)
    {
        if (!(await items.TakeAsync((_name, key), tryOnce, cancellationToken).ConfigureAwait(false)).TryGetValue(out var item))
        {
            return null;
        }

        item.Attempts = int.CreateSaturating(item.Attempts + 1L);
        try
        {
            return new Loan(Deserialize(item.Payload), item, items, _disposal);
        }
        catch (InvalidDataException)
        {
            items.GiveBack(item, MemoryItems.LeaseTime);
            throw;
        }
    }

    private sealed class Loan(T value, MemoryItems.Item item, MemoryItems items, DisposalTokens disposal) : Delivery<T>(value, item.Attempts)
    {
        protected override ValueTask<bool> TryCompleteCoreAsync(CancellationToken cancellationToken) => new(!disposal.HasBegun);

        protected override ValueTask ReturnCoreAsync()
        {
            items.GiveBack(item, GetReturnDelay(MemoryItems.LeaseTime));
            return default;
        }

        protected override ValueTask<bool> TryRetryCoreAsync(TimeSpan delay, CancellationToken cancellationToken)
        {
            var isHeld = !disposal.HasBegun;
            items.GiveBack(item, delay);
            return new(isHeld);
        }
    }
}
