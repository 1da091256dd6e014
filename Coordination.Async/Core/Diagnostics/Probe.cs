using System.Diagnostics.Metrics;

namespace Coordination.Async;

/// <summary>The figures of one named primitive. A primitive with no name has no probe.</summary>
/// <remarks>It has a gate of its own, so a snapshot can be taken while the primitive is stuck in a predicate.</remarks>
internal sealed class Probe
{
    private const int MostSpares = 4;

    private readonly Gate _gate = new(nameof(Probe));

    // Guarded by _gate. Nearly oldest first: a record joins just after its clock was read.
    private Ring<WaitRecord> _waits;

    // Records often end on another thread than they began on, where the pool would leave them idle. So a few stay here.
    private Ring<WaitRecord> _spares;
    private int _spareCount;

    // Changed atomically, as a keyed primitive has several gates.
    private int _waiterCount;

    private Probe(string name, string kind, TimeProvider clock) => (Name, Kind, Clock) = (name, kind, clock);

    public string Name { get; }

    public string Kind { get; }

    public TimeProvider Clock { get; }

    public int WaiterCount => Volatile.Read(ref _waiterCount);

    /// <summary>Reads a queue's number of stored items. Null for other primitives.</summary>
    public Func<int>? Depth { get; set; }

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
        using (_gate.Enter())
        {
            var oldest = _waits.First;
            while (oldest is { HasEnded: true })
            {
                oldest = _waits.After(oldest);
            }

            since = oldest?.Started;
        }

        return new PrimitiveInfo(Name, Kind, WaiterCount, since is null ? TimeSpan.Zero : Clock.GetElapsedTime(since.Value));
    }

    public WaitRecord RentRecord()
    {
        using (_gate.Enter())
        {
            if (_spares.First is { } spare)
            {
                _spares.Remove(spare);
                _spareCount--;
                return spare;
            }
        }

        return Pool<WaitRecord>.Rent();
    }

    public void Add(WaitRecord record)
    {
        using (_gate.Enter())
        {
            _waits.Add(record);
        }
    }

    /// <summary>Takes back a record that has ended.</summary>
    public void Return(WaitRecord record)
    {
        using (_gate.Enter())
        {
            _waits.Remove(record);
            if (_spareCount < MostSpares)
            {
                _spares.Add(record);
                _spareCount++;
                return;
            }
        }

        Pool<WaitRecord>.Return(record);
    }

    /// <summary>Adds to a counter once <paramref name="gate"/> is left, since listeners are users' code.</summary>
    public void CountLater(Gate gate, Counter<long>? counter, int amount, KeyValuePair<string, object?> reason)
    {
        if (amount > 0 && counter is { Enabled: true })
        {
            var update = Pool<CounterUpdate>.Rent();
            update.Entry = (this, counter, amount, reason);
            gate.DeferCallback(update);
        }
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
