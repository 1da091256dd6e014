using System.Collections.Concurrent;

namespace Coordination.Async.Soak;

/// <summary>The items that have gone into some queues and have not come out.</summary>
internal sealed class ItemLedger
{
    private readonly ConcurrentDictionary<long, bool> _inFlight = new();
    private long _lastItem;

    public bool IsEmpty => _inFlight.IsEmpty;

    /// <summary>Gives a new item to <paramref name="add"/>. If that throws, the item must never come out.</summary>
    public async Task AddAsync(Func<long, ValueTask> add)
    {
        var item = Interlocked.Increment(ref _lastItem);
        _inFlight[item] = true;
        try
        {
            await add(item);
        }
        catch
        {
            Remove(item);
            throw;
        }
    }

    /// <summary>Always returns true, so that it can be a selector's handler.</summary>
    public bool Remove(long item)
    {
        Workload.Require(_inFlight.TryRemove(item, out _), $"Item {item} came out twice, or after its add had failed.");
        return true;
    }

    public void RequireEmpty() => Workload.Require(IsEmpty, $"{_inFlight.Count} items were lost.");
}
