namespace Coordination.Async;

/// <summary>A thread-safe list that keeps nothing alive, and whose size follows the number of live items.</summary>
internal sealed class WeakList<T>
    where T : class
{
    private const int SmallestLimit = 64;

    private readonly Gate _gate = new(nameof(WeakList<>));

    // Guarded by _gate. Dead entries are removed whenever the list has doubled.
    private readonly List<WeakReference<T>> _items = [];
    private int _limit = SmallestLimit;

    public void Add(T item)
    {
        var reference = new WeakReference<T>(item);
        using (_gate.Enter())
        {
            _items.Add(reference);
            if (_items.Count >= _limit)
            {
                _items.RemoveAll(static entry => !entry.TryGetTarget(out _));
                _items.Capacity = _limit = Math.Max(SmallestLimit, _items.Count * 2);
            }
        }
    }

    /// <summary>The live items, oldest first.</summary>
    public List<T> ToList()
    {
        WeakReference<T>[] references;
        using (_gate.Enter())
        {
            references = [.. _items];
        }

        return [.. references.Select(static entry => entry.TryGetTarget(out var item) ? item : null).OfType<T>()];
    }
}
