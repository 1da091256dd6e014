using System.Diagnostics.Metrics;

namespace Coordination.Async;

/// <summary>What a <see cref="Probe"/> reads from the node that stands for one parked wait.</summary>
internal interface ITimedWait
{
    /// <summary>The timestamp at which it parked. Null if the clock failed.</summary>
    long? Started { get; }

    bool HasEnded { get; }

    /// <summary>Whether its start or its end has been recorded, but not both. Only the probe uses it, under its lock.</summary>
    bool IsHalfRecorded { get; set; }
}

/// <summary>The metrics of one named primitive. A primitive with no name has no probe.</summary>
/// <remarks>It has a lock of its own, so a snapshot can be taken while the primitive is stuck in a predicate.</remarks>
internal sealed class Probe
{
    private readonly ShortLock _lock = new();

    // Guarded by _lock. Nearly oldest first: a record joins just after its clock was read.
    private Ring<Node> _waits;

    // A record often ends on a different thread from the one that rented it, and would sit unused in that thread's pool. So one stays here. A race
    // to store it only leaves a record to the garbage collector.
    private Node? _spare;

    // Changed atomically, as a keyed primitive has several gates.
    private int _waiterCount;

    private Probe(string name, string kind, TimeProvider clock) => (Name, Kind, Clock) = (name, kind, clock);

    public string Name { get; }

    public string Kind { get; }

    public TimeProvider Clock { get; }

    public int WaiterCount => Volatile.Read(ref _waiterCount);

    /// <summary>Reads a queue's number of stored items. Null for other primitives.</summary>
    public Func<int>? Depth { get; set; }

    /// <summary>Reads a lock's number of holders, with no gate. Null for other primitives.</summary>
    public Func<int>? HolderCount { get; set; }

    public static Probe Create(string name, string kind, TimeProvider clock)
    {
        var probe = new Probe(name, kind, clock);
        Instruments.Probes.Add(probe);
        return probe;
    }

    public void CountWaiters(int change) => Interlocked.Add(ref _waiterCount, change);

    public PrimitiveInfo Describe()
    {
        long? since;
        using (_lock.Enter())
        {
            var oldest = _waits.First;
            while (oldest is ITimedWait { HasEnded: true })
            {
                oldest = _waits.After(oldest);
            }

            since = ((ITimedWait?)oldest)?.Started;
        }

        return new PrimitiveInfo(Name, Kind, HolderCount?.Invoke() ?? 0, WaiterCount, since is null ? TimeSpan.Zero : Clock.GetElapsedTime(since.Value));
    }

    /// <summary>A record that has ended and can be used again, or null.</summary>
    public Node? TakeSpare() => Volatile.Read(ref _spare) is null ? null : Interlocked.Exchange(ref _spare, null);

    /// <summary>False if there is a spare already, so the caller must recycle the record.</summary>
    public bool TryStoreSpare(Node record)
    {
        var hasRoom = Volatile.Read(ref _spare) is null;
        if (hasRoom)
        {
            Volatile.Write(ref _spare, record);
        }

        return hasRoom;
    }

    /// <summary>Records the start or the end of a parked wait, which may come in either order. True for the second of the two.</summary>
    public bool Record<TWait>(TWait wait, bool isStart)
        where TWait : Node, ITimedWait
    {
        using (_lock.Enter())
        {
            var isSecond = wait.IsHalfRecorded;
            wait.IsHalfRecorded = !isSecond;
            if (isStart && !isSecond)
            {
                _waits.Add(wait);
            }
            else if (!isStart && isSecond)
            {
                _waits.Remove(wait);
            }

            return isSecond;
        }
    }

    /// <summary>A node that adds to a counter when it runs. Listeners are users' code, so it has to run outside every lock.</summary>
    public Node NewCounterUpdate(Counter<long> counter, int amount, KeyValuePair<string, object?> reason)
    {
        var update = Pool<CounterUpdate>.Rent();
        update.Entry = (this, counter, amount, reason);
        return update;
    }

    private sealed class CounterUpdate : Node
    {
        public (Probe Probe, Counter<long> Counter, int Amount, KeyValuePair<string, object?> Reason) Entry { get; set; }

        public override void AfterGate()
        {
            var (probe, counter, amount, reason) = Entry;
            Entry = default;
            Pool<CounterUpdate>.Return(this);
            try
            {
                counter.Add(amount, Instruments.NameTag(probe.Name), Instruments.KindTag(probe.Kind), reason);
            }
            catch (Exception error)
            {
                CoordinationDiagnostics.ReportFailure(error);
            }
        }
    }
}
