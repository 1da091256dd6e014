using System.Runtime.InteropServices;

namespace Coordination.Async;

/// <summary>A thread-safe list that keeps nothing alive, and whose size follows the number of live items.</summary>
/// <remarks>It stores raw <see cref="GCHandle"/> values. A <see cref="WeakReference"/> would use four times as much memory for each dead item.</remarks>
internal sealed class WeakList<T>
    where T : class
{
    private const int SmallestLimit = 64;

    private readonly ShortLock _lock = new();

    // Guarded by _lock. Dead entries are removed whenever the list has doubled, and after collections while it is large.
    private readonly List<GCHandle> _items = [];
    private int _limit = SmallestLimit;
    private bool _hasSweeper;

    /// <summary>Runs when the library is unloaded.</summary>
    ~WeakList()
    {
        using (_lock.Enter())
        {
            _items.ForEach(static handle => handle.Free());
            _items.Clear();
        }
    }

    public void Add(T item)
    {
        var handle = GCHandle.Alloc(item, GCHandleType.Weak);
        using (_lock.Enter())
        {
            _items.Add(handle);
            if (_items.Count >= _limit)
            {
                Sweep();
                if (_limit > SmallestLimit && !_hasSweeper)
                {
                    _hasSweeper = true;
                    _ = new Sweeper(this);
                }
            }
        }
    }

    /// <summary>The live items, oldest first.</summary>
    public List<T> ToList()
    {
        using (_lock.Enter())
        {
            return [.. _items.Select(static handle => handle.Target).OfType<T>()];
        }
    }

    private static bool FreeIfDead(GCHandle handle)
    {
        var isDead = handle.Target is null;
        if (isDead)
        {
            handle.Free();
        }

        return isDead;
    }

    private void Sweep()
    {
        _lock.AssertHeld();
        _items.RemoveAll(FreeIfDead);
        if (_items.Count > _limit / 2 || _items.Count < _limit / 4)
        {
            _items.Capacity = _limit = Math.Max(SmallestLimit, _items.Count * 2);
        }
    }

    /// <summary>
    /// Sweeps the list after garbage collections. It is unreachable, so each collection of its generation runs its finalizer. It is soon
    /// promoted to the oldest generation.
    /// </summary>
    private sealed class Sweeper(WeakList<T> list)
    {
        ~Sweeper()
        {
            using (list._lock.Enter())
            {
                list.Sweep();
                list._hasSweeper = list._limit > SmallestLimit && !Environment.HasShutdownStarted && !AppDomain.CurrentDomain.IsFinalizingForUnload();
                if (list._hasSweeper)
                {
                    GC.ReRegisterForFinalize(this);
                }
            }
        }
    }
}
