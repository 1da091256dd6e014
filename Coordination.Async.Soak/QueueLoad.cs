namespace Coordination.Async.Soak;

/// <summary>Both queues, plain and through selectors: each item that was added comes out exactly once.</summary>
internal sealed class QueueLoad : Workload
{
    private readonly ItemLedger _items = new();
    private readonly CondQueue<long> _matching;
    private readonly KeyedQueue<long, long> _keyed;

    public QueueLoad()
    {
        _matching = new(new() { Name = "matching", Capacity = 4, ItemLifetime = TimeSpan.FromMilliseconds(2), OnDropped = item => _items.Remove(item) });
        _keyed = new(options: new() { Capacity = 4, OnDropped = item => _items.Remove(item) });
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
                await _items.AddAsync(item => parity == 0 ? _keyed.AddAsync(item % 2, item, timeout, token) : _matching.AddAsync(item, timeout, token));
                break;
            case < 50:
                _items.Remove(await _matching.AwaitMatchingItemAsync(parity, static (item, parity) => item % 2 == parity, timeout, token));
                break;
            case < 60:
                _items.Remove(await _keyed.TakeAsync(parity, timeout, token));
                break;
            default:
                await new Selector<bool>().OnItem(_matching, _items.Remove).OnItem(_keyed, 0, _items.Remove).OnItem(_keyed, 1, _items.Remove).WaitAsync(timeout, token);
                break;
        }
    }

    protected override async ValueTask CheckAsync()
    {
        _matching.Clear();
        _keyed.Clear();

        // An expiry may be calling OnDropped on the timer's thread.
        for (var tries = 0; tries < 500 && !_items.IsEmpty; tries++)
        {
            await Task.Delay(10);
        }

        _items.RequireEmpty();
        Require(_matching.WaiterCount + _keyed.WaiterCount == 0, "A queue still has a waiter.");
    }
}
