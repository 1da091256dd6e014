using System.Collections.Concurrent;

namespace Coordination.Async.Soak;

/// <summary>Both queues, plain and through selectors: each item that was added comes out exactly once.</summary>
internal sealed class QueueLoad : Workload
{
    private readonly ConcurrentDictionary<long, bool> _inFlight = new();
    private readonly CondQueue<long> _matching;
    private readonly KeyedQueue<long, long> _keyed;
    private long _lastItem;

    public QueueLoad()
    {
        _matching = new(new() { Name = "matching", Capacity = 4, ItemLifetime = TimeSpan.FromMilliseconds(2), OnDropped = item => Remove(item) });
        _keyed = new(options: new() { Capacity = 4, OnDropped = item => Remove(item) });
    }

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var parity = random.Next(2);
        switch (random.Next(80))
        {
            case 0:
                _keyed.Clear();
                break;
            case < 40:
                await AddAsync(step, isKeyed: parity == 0);
                break;
            case < 50:
                Remove(await _matching.AwaitMatchingItemAsync(parity, static (item, parity) => item % 2 == parity, timeout, token));
                break;
            case < 60:
                Remove(await _keyed.TakeAsync(parity, timeout, token));
                break;
            default:
                await new Selector<bool>().OnItem(_matching, Remove).OnItem(_keyed, 0, Remove).OnItem(_keyed, 1, Remove).WaitAsync(timeout, token);
                break;
        }
    }

    protected override async ValueTask CheckAsync()
    {
        _matching.Clear();
        _keyed.Clear();

        // An expiry may be calling OnDropped on the timer's thread.
        for (var tries = 0; tries < 500 && !_inFlight.IsEmpty; tries++)
        {
            await Task.Delay(10);
        }

        Require(_inFlight.IsEmpty, $"{_inFlight.Count} items were lost.");
        Require(_matching.WaiterCount + _keyed.WaiterCount == 0, "A queue still has a waiter.");
    }

    private async Task AddAsync(Step step, bool isKeyed)
    {
        var item = Interlocked.Increment(ref _lastItem);
        _inFlight[item] = true;
        try
        {
            await (isKeyed ? _keyed.AddAsync(item % 2, item, step.Timeout, step.Token) : _matching.AddAsync(item, step.Timeout, step.Token));
        }
        catch
        {
            Remove(item);
            throw;
        }
    }

    private bool Remove(long item)
    {
        Require(_inFlight.TryRemove(item, out _), $"Item {item} came out twice, or after its add had failed.");
        return true;
    }
}
