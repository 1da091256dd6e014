namespace Coordination.Async.Tests;

/// <summary>Either queue behind one face. An item's key is its tens: 10 to 19 have the key 1.</summary>
public sealed class TestQueue
{
    private readonly CondQueue<int> _cond;
    private readonly KeyedQueue<int, int> _keyed;

    public TestQueue(bool keyed, QueueOptions<int> options = null) =>
        (_cond, _keyed) = keyed ? (null, new KeyedQueue<int, int>(options: options)) : (new CondQueue<int>(options), (KeyedQueue<int, int>)null);

    public int Count => _cond?.Count ?? _keyed.Count;

    public int WaiterCount => _cond?.WaiterCount ?? _keyed.WaiterCount;

    public static int KeyOf(int item) => item / 10 % 10;

    public void Add(int item)
    {
        _cond?.Add(item);
        _keyed?.Add(KeyOf(item), item);
    }

    public bool TryAdd(int item) => _cond?.TryAdd(item) ?? _keyed.TryAdd(KeyOf(item), item);

    public ValueTask AddAsync(int item, CancellationToken token = default) => _cond?.AddAsync(item, token) ?? _keyed.AddAsync(KeyOf(item), item, token);

    public ValueTask<int> TakeAsync(int key, CancellationToken token = default) =>
        _cond?.AwaitMatchingItemAsync(item => KeyOf(item) == key, token) ?? _keyed.TakeAsync(key, token);

    public int? TryTake(int key) => (_cond is null ? _keyed.TryTake(key, out var item) : _cond.TryTake(item => KeyOf(item) == key, out item)) ? item : null;

    public int Clear() => _cond?.Clear() ?? _keyed.Clear();

    public void Complete(Exception error = null)
    {
        _cond?.Complete(error);
        _keyed?.Complete(error);
    }
}
