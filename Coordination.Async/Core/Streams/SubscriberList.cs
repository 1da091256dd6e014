namespace Coordination.Async;

/// <summary>The readers that a source notifies of each change, in the order they were added. Guarded by the source's gate.</summary>
/// <remarks>A reader's <see cref="Node.Slot"/> is its index plus one, or 0 if it is not listed. Removal leaves a null entry until the next sweep.</remarks>
internal sealed class SubscriberList(Gate gate)
{
    private const int SmallestSize = 4;

    // A steady 10,000 readers never reallocate. A longer list that empties gives its memory back.
    private const int RetainedSize = 32_768;

    private Subscriber?[] _readers = new Subscriber?[SmallestSize];

    // The number of entries in use, including nulls. _count excludes them.
    private int _length;
    private int _count;

    // A seqlock for CountWaiting: odd while Sweep is moving readers.
    private int _sweeps;

    /// <summary>Needs no gate, so a predicate may call it.</summary>
    public int CountWaiting()
    {
        for (var backoff = default(SpinBackoff); ; backoff.Pause())
        {
            var (sweeps, waiting) = (Volatile.Read(ref _sweeps), 0);
            foreach (var reader in Volatile.Read(ref _readers))
            {
                waiting += reader is { IsWaitingForChange: true } ? 1 : 0;
            }

            Volatile.ReadBarrier();
            if (sweeps % 2 == 0 && sweeps == Volatile.Read(ref _sweeps))
            {
                return waiting;
            }
        }
    }

    /// <summary>Does nothing for a reader that is listed.</summary>
    public void Add(Subscriber reader)
    {
        gate.AssertHeld();
        if (reader.Slot != 0)
        {
            return;
        }

        if (_length == _readers.Length)
        {
            MakeRoom();
        }

        _readers[_length] = reader;
        reader.Slot = ++_length;
        _count++;
    }

    /// <summary>Does nothing for a reader that is not listed.</summary>
    public void Remove(Subscriber reader)
    {
        gate.AssertHeld();
        if (reader.Slot != 0)
        {
            Blank(reader);
            SweepIfMostlyBlank();
        }
    }

    public void NotifyAll()
    {
        gate.AssertHeld();
        for (var i = 0; i < _length; i++)
        {
            if (_readers[i] is { } reader && !reader.OnChange())
            {
                Blank(reader);
            }
        }

        SweepIfMostlyBlank();
    }

    private void Blank(Subscriber reader)
    {
        gate.AssertHeld();
        _readers[reader.Slot - 1] = null;
        reader.Slot = 0;
        _count--;
    }

    /// <summary>Drops the readers that are not parked, since some may have been abandoned, and grows the array if it is still over half full.</summary>
    private void MakeRoom()
    {
        gate.AssertHeld();
        foreach (var reader in _readers)
        {
            if (reader is not null && reader.TryUnsubscribe())
            {
                Blank(reader);
            }
        }

        Sweep(_count * 2 > _length ? _length * 2 : _length);
    }

    private void SweepIfMostlyBlank()
    {
        gate.AssertHeld();
        if (_count * 2 < _length)
        {
            Sweep(_readers.Length > RetainedSize ? Math.Min(_readers.Length, Math.Max(RetainedSize, _count * 4)) : _readers.Length);
        }
    }

    private void Sweep(int size)
    {
        gate.AssertHeld();
        var (from, end) = (_readers, _length);
        var to = size == from.Length ? from : new Subscriber?[size];
        Volatile.Write(ref _sweeps, _sweeps + 1);
        Volatile.WriteBarrier();
        _length = 0;
        for (var i = 0; i < end; i++)
        {
            if (from[i] is { } reader)
            {
                from[i] = null;
                to[_length] = reader;
                reader.Slot = ++_length;
            }
        }

        _readers = to;
        Volatile.Write(ref _sweeps, _sweeps + 1);
    }
}
