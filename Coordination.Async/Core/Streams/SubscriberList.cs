namespace Coordination.Async;

/// <summary>The readers that a source notifies of each change, in the order they were added. Guarded by the source's gate.</summary>
/// <remarks>A reader's <see cref="Node.Slot"/> is its index plus one, or 0 if it is not listed. Removal leaves a null entry until the list is compacted.</remarks>
/// <param name="gate">The source's gate.</param>
/// <param name="maySweep">Whether a crowd may be left to a <see cref="SubscriberSweep"/>. Its readers must be <see cref="Subscriber.IsSweepable"/>.</param>
internal sealed class SubscriberList(Gate gate, bool maySweep)
{
    private const int SmallestSize = 4;

    // A steady 10,000 readers never reallocate. A longer list that empties gives its memory back.
    private const int RetainedSize = 32_768;

    private Subscriber?[] _readers = new Subscriber?[SmallestSize];

    // The number of entries in use, including nulls. _count excludes them.
    private int _length;
    private int _count;

    // A seqlock for CountWaiting: odd while Compact is moving readers.
    private int _compactions;

    // Two take turns, as the last one's standby may still be queued at the next change.
    private SubscriberSweep? _lastSweep;
    private SubscriberSweep? _earlierSweep;

    // Whether some readers may have heard of the last change from nobody but _lastSweep.
    private bool _reliesOnSweep;

    private bool IsMostlyBlank => _count * 2 < _length;

    private bool IsSweepUnderWay => Volatile.Read(ref _reliesOnSweep) && _lastSweep!.IsUnderWay;

    /// <summary>Needs no gate, so a predicate may call it.</summary>
    public int CountWaiting()
    {
        for (var backoff = default(SpinBackoff); ; backoff.Pause())
        {
            var (compactions, waiting) = (Volatile.Read(ref _compactions), 0);
            foreach (var reader in Volatile.Read(ref _readers))
            {
                waiting += reader is { IsWaitingForChange: true } ? 1 : 0;
            }

            Volatile.ReadBarrier();
            if (compactions % 2 == 0 && compactions == Volatile.Read(ref _compactions))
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

        Volatile.Write(ref _readers[_length], reader);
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
            CompactIfMostlyBlank();
        }
    }

    public void NotifyAll()
    {
        gate.AssertHeld();
        if (!TryBeginSweep())
        {
            NotifyEach();
            CompactIfMostlyBlank();
        }
    }

    /// <summary>For a sweep, so it needs no gate. The list may have been compacted since the sweep began.</summary>
    public Subscriber? ReaderAt(int index) => Volatile.Read(ref _readers) is var readers && index < readers.Length ? readers[index] : null;

    /// <summary>For a sweep that cannot unpark a reader by itself. It enters the gate.</summary>
    public void NotifyOne(Subscriber reader)
    {
        using (gate.Enter())
        {
            if (reader.Slot != 0 && !reader.OnChange())
            {
                Blank(reader);
            }
        }
    }

    /// <summary>False unless there is a crowd that has kept up. One that has not is notified directly, which drops its busy readers from the list.</summary>
    private bool TryBeginSweep()
    {
        gate.AssertHeld();
        if (!maySweep || _count < 2 * SubscriberSweep.SmallestShare || IsMostlyBlank || IsSweepUnderWay
            || _earlierSweep is { IsIdle: false } || SimulationScheduler.IsSimulating)
        {
            return false;
        }

        (_lastSweep, _earlierSweep, _reliesOnSweep) = (_earlierSweep ?? new SubscriberSweep(this), _lastSweep, true);
        _lastSweep.Begin(_length);
        gate.Defer(_lastSweep);
        return true;
    }

    private void NotifyEach()
    {
        gate.AssertHeld();
        _reliesOnSweep = false;
        for (var i = 0; i < _length; i++)
        {
            if (_readers[i] is { } reader && !reader.OnChange())
            {
                Blank(reader);
            }
        }
    }

    private void FinishSweep()
    {
        gate.AssertHeld();
        if (IsSweepUnderWay)
        {
            NotifyEach();
        }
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
        FinishSweep();
        foreach (var reader in _readers)
        {
            if (reader is not null && reader.TryUnsubscribe())
            {
                Blank(reader);
            }
        }

        Compact(_count * 2 > _length ? _length * 2 : _length);
    }

    private void CompactIfMostlyBlank()
    {
        gate.AssertHeld();
        if (IsMostlyBlank)
        {
            FinishSweep();
            Compact(_readers.Length > RetainedSize ? Math.Min(_readers.Length, Math.Max(RetainedSize, _count * 4)) : _readers.Length);
        }
    }

    /// <summary>Call <see cref="FinishSweep"/> first, since a sweep would miss a reader that is moved.</summary>
    private void Compact(int size)
    {
        gate.AssertHeld();
        var (from, end) = (_readers, _length);
        var to = size == from.Length ? from : new Subscriber?[size];
        Volatile.Write(ref _compactions, _compactions + 1);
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

        Volatile.Write(ref _readers, to);
        Volatile.Write(ref _compactions, _compactions + 1);
    }
}
