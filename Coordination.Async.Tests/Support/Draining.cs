namespace Coordination.Async.Tests;

public static class Draining
{
    public static List<T> Drain<T>(this Subscription<T> subscription)
    {
        var events = new List<T>();
        while (subscription.TryTake(out var item))
        {
            events.Add(item);
        }

        return events;
    }

    public static List<T> Drain<T>(this CondQueue<T> queue)
    {
        var items = new List<T>();
        while (queue.TryTake(out var item))
        {
            items.Add(item);
        }

        return items;
    }

    /// <summary>Reads to the end, on the caller's context.</summary>
    public static async Task<List<T>> Collect<T>(this IAsyncEnumerable<T> stream, List<T> into = null)
    {
        into ??= [];
        await foreach (var item in stream)
        {
            into.Add(item);
        }

        return into;
    }
}
